using System.Buffers.Text;
using System.Net.Mail;
using System.Text.Json.Nodes;

namespace CertLifecycle.Acme;

/// <summary>The checked settings of one <c>acme</c> step, completed from the options.</summary>
internal sealed record AcmeSettings
{
    public const string EabKeyAdvice = "must be the MAC key in base64url, as the CA shows it.";

    private static readonly TimeSpan LongestTimeout = TimeSpan.FromHours(1);

    private readonly (Uri? Directory, string? EabKeyId, Secret? EabKey) _staging;
    private readonly bool _pace;

    public AcmeSettings(StepSettings settings, AcmeOptions options)
    {
        // What is stored is complete. Otherwise two applications with different options would keep reordering one
        // renewal.
        if (settings.GetBoolean("useOptions") != false)
            Inherit(settings, options);
        settings.Store("useOptions", false);

        Directory = ReadUrl(settings, "directory") ?? new Uri("about:blank");
        if (!settings.Contains("directory"))
        {
            settings.ReportProblem(
                "directory",
                "is missing, and no CA is the default. Set Acme.Directory, for example to AcmeDirectories.LetsEncrypt."
            );
        }
        _staging = (
            ReadUrl(settings, "stagingDirectory"),
            settings.GetString("stagingEabKeyId")?.Trim(),
            settings.GetSecret("stagingEabKey")
        );
        _pace = settings.GetBoolean("pace") ?? true;
        Email = settings.GetString("email")?.Trim();
        AccountName = settings.GetString("accountName");
        AcceptTermsOfService = settings.GetBoolean("acceptTermsOfService") ?? false;
        TrustedRootsFile = settings.GetPath("trustedRootsFile");
        ExtraRootsFile =
            TrustedRootsFile is null && options is { Directory: null, TrustedRootsFile: { Length: > 0 } general }
                ? settings.Resolve(general)
                : null;
        EabKeyId = settings.GetString("eabKeyId")?.Trim();
        EabKey = settings.GetSecret("eabKey");
        AccountKey = settings.GetSecret("accountKey");
        Profile = settings.GetString("profile")?.Trim();
        PreferredChain = settings.GetString("preferredChain")?.Trim();
        Proxy = settings.GetSecret("proxy");
        RequestTimeout = settings.GetTimeSpan("requestTimeout", TimeSpan.FromMilliseconds(100), LongestTimeout)
            ?? TimeSpan.FromSeconds(60);
        PollTimeout = settings.GetTimeSpan("pollTimeout", TimeSpan.Zero, LongestTimeout) ?? TimeSpan.FromMinutes(5);
        CheckValues(settings);
    }

    public Uri Directory { get; private init; }

    public bool IsPaced => _pace && Directory == AcmeDirectories.LetsEncrypt;

    public string? Email { get; }

    public string? AccountName { get; }

    public bool AcceptTermsOfService { get; }

    public string? TrustedRootsFile { get; }

    /// <summary>Roots that the options give for no CA in particular. They count beside the system's.</summary>
    public string? ExtraRootsFile { get; }

    public string? EabKeyId { get; private init; }

    public Secret? EabKey { get; private init; }

    public Secret? AccountKey { get; private init; }

    public string? Profile { get; }

    public string? PreferredChain { get; }

    public Secret? Proxy { get; }

    public TimeSpan RequestTimeout { get; }

    public TimeSpan PollTimeout { get; }

    public static Step ToStep(Action<AcmeOptions> configure)
    {
        ArgumentNullException.ThrowIfNull(configure);
        var options = new AcmeOptions();
        configure(options);
        return Values(options)
            .Aggregate(new Step(AcmeIssuer.Type), (step, value) => step.With(value.Name, value.Value));
    }

    public static void Bind(StepSettings settings, AcmeOptions options)
    {
        options.Directory = ReadUrl(settings, "directory") ?? options.Directory;
        options.StagingDirectory = ReadUrl(settings, "stagingDirectory") ?? options.StagingDirectory;
        options.StagingEabKeyId = settings.GetString("stagingEabKeyId") ?? options.StagingEabKeyId;
        options.StagingEabKey = settings.GetString("stagingEabKey") ?? options.StagingEabKey;
        options.Pace = settings.GetBoolean("pace") ?? options.Pace;
        options.Email = settings.GetString("email") ?? options.Email;
        options.AccountName = settings.GetString("accountName") ?? options.AccountName;
        options.AcceptTermsOfService = settings.GetBoolean("acceptTermsOfService") ?? options.AcceptTermsOfService;
        options.TrustedRootsFile = settings.GetString("trustedRootsFile") ?? options.TrustedRootsFile;
        options.EabKeyId = settings.GetString("eabKeyId") ?? options.EabKeyId;
        options.EabKey = settings.GetString("eabKey") ?? options.EabKey;
        options.AccountKey = settings.GetString("accountKey") ?? options.AccountKey;
        options.Profile = settings.GetString("profile") ?? options.Profile;
        options.PreferredChain = settings.GetString("preferredChain") ?? options.PreferredChain;
        options.Proxy = settings.GetString("proxy") ?? options.Proxy;
        options.RequestTimeout = settings.GetTimeSpan("requestTimeout", TimeSpan.Zero, LongestTimeout)
            ?? options.RequestTimeout;
        options.PollTimeout = settings.GetTimeSpan("pollTimeout", TimeSpan.Zero, LongestTimeout) ?? options.PollTimeout;
        settings.WarnOfUnread();
    }

    /// <summary>Checks the options. They may leave the CA open, for the renewals to name.</summary>
    public static void Check(AcmeOptions options, SettingsScope scope)
    {
        var own = new SettingsScope(scope.BaseDirectory, cipher: null);
        _ = new AcmeSettings(new StepSettings(new Step(AcmeIssuer.Type).Json, "Acme", own), options);
        scope.Problems.AddRange(
            own.Problems.Where(problem =>
                options.Directory is not null || !problem.StartsWith("Acme.directory", StringComparison.Ordinal)
            )
        );
    }

    public static byte[]? DecodeEabKey(string text)
    {
        var plain = text.Trim().TrimEnd('=').Replace('+', '-').Replace('/', '_');
        return plain.Length > 0 && Base64Url.IsValid(plain) ? Base64Url.DecodeFromChars(plain) : null;
    }

    /// <summary>The settings for a dry run, or null if no staging CA is known.</summary>
    public AcmeSettings? ToStaging()
    {
        var staging = _staging.Directory
            ?? (
                Directory == AcmeDirectories.LetsEncrypt || Directory == AcmeDirectories.LetsEncryptStaging
                    ? AcmeDirectories.LetsEncryptStaging
                : Directory == AcmeDirectories.GoogleTrustServices
                || Directory == AcmeDirectories.GoogleTrustServicesStaging
                    ? AcmeDirectories.GoogleTrustServicesStaging
                : null
            );
        return staging is null
            ? null
            : this with
            {
                Directory = staging,
                EabKeyId = _staging.EabKeyId,
                EabKey = _staging.EabKey,
                AccountKey = null,
            };
    }

    private static (string Name, JsonNode? Value, bool BelongsToCa)[] Values(AcmeOptions options) =>
        [
            ("directory", options.Directory?.OriginalString, true),
            ("email", options.Email, false),
            ("accountName", options.AccountName, false),
            ("acceptTermsOfService", options.AcceptTermsOfService ? true : null, true),
            ("trustedRootsFile", options.TrustedRootsFile, true),
            ("eabKeyId", options.EabKeyId, true),
            ("eabKey", options.EabKey, true),
            ("accountKey", options.AccountKey, true),
            ("profile", options.Profile, true),
            ("preferredChain", options.PreferredChain, true),
            ("stagingDirectory", options.StagingDirectory?.OriginalString, true),
            ("stagingEabKeyId", options.StagingEabKeyId, true),
            ("stagingEabKey", options.StagingEabKey, true),
            ("pace", options.Pace, false),
            ("proxy", options.Proxy, false),
            ("requestTimeout", options.RequestTimeout?.TotalSeconds, false),
            ("pollTimeout", options.PollTimeout?.TotalSeconds, false),
        ];

    private static void Inherit(StepSettings settings, AcmeOptions options)
    {
        var sameCa =
            settings.GetString("directory") is not { } own
            || options.Directory is null
            || (Uri.TryCreate(own.Trim(), UriKind.Absolute, out var url) && url == options.Directory);
        var ownAccount = settings.Contains("accountName") || settings.Contains("email");
        foreach (var (name, value, belongsToCa) in Values(options))
        {
            if ((sameCa || !belongsToCa) && !(ownAccount && name is "accountKey" or "accountName"))
                settings.UseDefaultValue(name, value);
        }
    }

    private static Uri? ReadUrl(StepSettings settings, string name)
    {
        if (settings.GetString(name) is not { } text)
            return null;
        if (
            Uri.TryCreate(text.Trim(), UriKind.Absolute, out var url)
            && AcmeUrls.IsSafe(url)
            && url.UserInfo.Length == 0
        )
        {
            return url;
        }

        settings.ReportProblem(
            name,
            "must be an https URL with no user name in it, such as https://ca.example.com/acme/directory. Plain http is for loopback only."
        );
        return null;
    }

    private void CheckValues(StepSettings settings)
    {
        if (
            Email is not null
            && (
                Email.Length > 254
                || !MailAddress.TryCreate(Email, out var address)
                || address.Address != Email
                || Email.AsSpan().ContainsAny(",?: ")
            )
        )
        {
            settings.ReportProblem(
                "email",
                $"is '{Text.Excerpt(Email, 60)}', but must be one address such as ops@example.com."
            );
        }
        if (EabKeyId is null != EabKey is null)
        {
            settings.ReportProblem(
                EabKey is null ? "eabKey" : "eabKeyId",
                "is missing. External account binding needs both eabKeyId and eabKey."
            );
        }
        if (_staging.Directory == Directory)
        {
            settings.ReportProblem(
                "stagingDirectory",
                "is the live CA's directory, so a dry run would get real certificates. Name the staging CA."
            );
        }
        if (EabKey?.Literal is { } key && DecodeEabKey(key) is null)
            settings.ReportProblem("eabKey", EabKeyAdvice);
        if (Proxy?.Literal is { } proxy && !Proxies.IsValid(proxy))
            settings.ReportProblem("proxy", Proxies.Advice);
        if (AccountKey?.Literal is { } pem && !pem.Contains("-----BEGIN", StringComparison.Ordinal))
        {
            settings.ReportProblem(
                "accountKey",
                "must be a private key in PEM. To read it from a file, write file:PATH."
            );
        }
    }
}
