namespace CertLifecycle.Horizon;

/// <summary>The checked connection settings of one step, completed from the options and the environment.</summary>
internal sealed class HorizonServer
{
    private static readonly TimeSpan MinRequestTimeout = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan MaxRequestTimeout = TimeSpan.FromHours(1);
    private static readonly TimeSpan DefaultRequestTimeout = TimeSpan.FromSeconds(60);

    public HorizonServer(StepSettings settings, HorizonOptions options)
    {
        // The options take precedence over the environment.
        var environment = FromEnvironment();
        Inherit(settings, options);
        Inherit(settings, environment);

        Endpoint = ReadEndpoint(settings);
        ApiId = settings.GetLine("apiId");
        ApiKey = settings.GetSecret("apiKey");
        CertificateFile = settings.GetPath("clientCertificateFile");
        KeyFile = settings.GetPath("clientKeyFile");
        Password = settings.GetSecret("clientCertificatePassword");
        TrustedRootsFile = settings.GetPath("trustedRootsFile");
        RequestTimeout = settings.GetTimeSpan("requestTimeout", MinRequestTimeout, MaxRequestTimeout)
            ?? DefaultRequestTimeout;

        if (settings.Contains("apiId") != settings.Contains("apiKey"))
        {
            settings.ReportProblem(
                settings.Contains("apiId") ? "apiKey" : "apiId",
                "is missing. A local account needs both apiId and apiKey (HRZ_APIID and HRZ_APIKEY)."
            );
        }

        if (KeyFile is not null && CertificateFile is null)
            settings.ReportProblem("clientCertificateFile", "is missing, and clientKeyFile is of no use without it.");
    }

    /// <summary>With no slash at its end.</summary>
    public string Endpoint { get; }

    public string? ApiId { get; }

    public Secret? ApiKey { get; }

    public string? CertificateFile { get; }

    public string? KeyFile { get; }

    public Secret? Password { get; }

    public string? TrustedRootsFile { get; }

    public TimeSpan RequestTimeout { get; }

    public bool HasAccount => ApiId is not null || CertificateFile is not null;

    private static string ReadEndpoint(StepSettings settings)
    {
        var url = HttpHandlers.ParseBase(settings.GetString("endpoint"));
        var isSecure = url is { Scheme: "https" } or { IsLoopback: true };
        if (!settings.Contains("endpoint"))
        {
            settings.ReportProblem(
                "endpoint",
                "is missing. Set it here, in AddHorizon(...) or as the variable HRZ_ENDPOINT."
            );
        }
        else if (!isSecure)
        {
            settings.ReportProblem(
                "endpoint",
                "must be an https URL with no login or query, such as https://horizon.example.com. "
                    + "Plain http is for loopback only."
            );
        }

        return url?.AbsoluteUri.TrimEnd('/') ?? "";
    }

    private static HorizonOptions FromEnvironment()
    {
        var options = new HorizonOptions { ApiId = Variable("HRZ_APIID") };
        if (Variable("HRZ_APIKEY") is { } key)
            options.ApiKey = $"literal:{key}";

        // Text that is no URL becomes one that is not valid here, so that it is reported as wrong and not as missing.
        if (Variable("HRZ_ENDPOINT") is { } text)
        {
            options.Endpoint = Uri.TryCreate(text, UriKind.RelativeOrAbsolute, out var url)
                ? url
                : new Uri("about:blank");
        }

        return options;
    }

    private static string? Variable(string name)
    {
        var value = Environment.GetEnvironmentVariable(name)?.Trim('\r', '\n');
        return string.IsNullOrEmpty(value) ? null : value;
    }

    private static void Inherit(StepSettings settings, HorizonOptions defaults)
    {
        // Credentials go only to the server that they were given with.
        if (NamesAnotherServer(settings, defaults))
            return;

        var credentials = CredentialsToInherit(settings, defaults);
        foreach (var (name, value) in defaults.Server.Concat(credentials))
            settings.UseDefault(name, value);
    }

    private static bool NamesAnotherServer(StepSettings settings, HorizonOptions defaults)
    {
        if (settings.GetString("endpoint") is not { } endpoint || defaults.Endpoint is null)
            return false;

        var defaultEndpoint = defaults.Endpoint.OriginalString;
        return !Normalize(endpoint).Equals(Normalize(defaultEndpoint), StringComparison.OrdinalIgnoreCase);

        static string Normalize(string url) => url.Trim().TrimEnd('/');
    }

    // A step with a login of its own inherits nothing. One that has only an apiId inherits that account's key.
    private static IEnumerable<(string Name, string? Value)> CredentialsToInherit(
        StepSettings settings,
        HorizonOptions defaults
    )
    {
        if (settings.Contains("clientCertificateFile"))
            return [];

        var namesAnotherAccount =
            settings.GetString("apiId") is { } id && defaults.ApiId is not null && id != defaults.ApiId;
        if (namesAnotherAccount)
            return [];

        return settings.Contains("apiId") ? [("apiKey", defaults.ApiKey)] : defaults.Credentials;
    }
}
