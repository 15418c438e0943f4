namespace CertLifecycle.Horizon;

/// <summary>The checked connection settings of one step, completed from the options and the environment.</summary>
internal sealed class HorizonServer
{
    public HorizonServer(StepSettings settings, HorizonOptions options)
    {
        // The options come first, and each set of credentials goes only to the server that it was given with.
        foreach (var defaults in new[] { options, FromEnvironment() })
            Inherit(settings, defaults);

        var url = HttpHandlers.ParseBase(settings.GetString("endpoint"));
        if (url is null || (url.Scheme != "https" && !url.IsLoopback))
        {
            settings.ReportProblem(
                "endpoint",
                settings.Contains("endpoint")
                    ? "must be an https URL with no login or query, such as https://horizon.example.com. Plain http is for loopback only."
                    : "is missing. Set it here, in AddHorizon(...) or as the variable HRZ_ENDPOINT."
            );
        }

        Endpoint = url?.AbsoluteUri.TrimEnd('/') ?? "";
        ApiId = settings.GetLine("apiId");
        ApiKey = settings.GetSecret("apiKey");
        CertificateFile = settings.GetPath("clientCertificateFile");
        KeyFile = settings.GetPath("clientKeyFile");
        Password = settings.GetSecret("clientCertificatePassword");
        TrustedRootsFile = settings.GetPath("trustedRootsFile");
        RequestTimeout = settings.GetTimeSpan("requestTimeout", TimeSpan.FromMilliseconds(100), TimeSpan.FromHours(1))
            ?? TimeSpan.FromSeconds(60);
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

    private static HorizonOptions FromEnvironment() =>
        new()
        {
            Endpoint = Variable("HRZ_ENDPOINT") is { } text
                ? Uri.TryCreate(text, UriKind.RelativeOrAbsolute, out var url)
                    ? url
                    : new Uri("about:blank")
                : null,
            ApiId = Variable("HRZ_APIID"),
            ApiKey = Variable("HRZ_APIKEY") is { } key ? $"literal:{key}" : null,
        };

    private static string? Variable(string name) =>
        Environment.GetEnvironmentVariable(name)?.Trim('\r', '\n') is { Length: > 0 } value ? value : null;

    private static void Inherit(StepSettings settings, HorizonOptions defaults)
    {
        if (
            settings.GetString("endpoint") is { } own
            && defaults.Endpoint is { } other
            && !own.Trim()
                .TrimEnd('/')
                .Equals(other.OriginalString.Trim().TrimEnd('/'), StringComparison.OrdinalIgnoreCase)
        )
        {
            return;
        }

        var hasOwnLogin =
            settings.Contains("clientCertificateFile")
            || (settings.GetString("apiId") is { } id && defaults.ApiId is not null && id != defaults.ApiId);
        var wanted =
            hasOwnLogin ? []
            : settings.Contains("apiId") ? defaults.Credentials.Where(setting => setting.Name == "apiKey")
            : defaults.Credentials;
        foreach (var (name, value) in defaults.Server.Concat(wanted))
            settings.UseDefault(name, value);
    }
}
