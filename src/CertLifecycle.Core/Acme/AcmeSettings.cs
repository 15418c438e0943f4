using System.Buffers.Text;
using System.Net.Mail;
using System.Text.Json.Nodes;

namespace CertLifecycle.Acme;

/// <summary>The checked settings of one <c>acme</c> step, completed from the options.</summary>
internal sealed record AcmeSettings
{
    public const string EabKeyAdvice = "must be the MAC key in base64url, as the CA shows it.";

    private const int MaxEmailLength = 254;

    public static readonly TimeSpan LongestTimeout = TimeSpan.FromHours(1);

    private static readonly TimeSpan ShortestRequestTimeout = TimeSpan.FromMilliseconds(100);
    private static readonly TimeSpan ShortestLifetime = TimeSpan.FromMinutes(10);
    private static readonly TimeSpan LongestLifetime = TimeSpan.FromDays(3653);
    private static readonly TimeSpan DefaultRequestTimeout = TimeSpan.FromSeconds(60);
    private static readonly TimeSpan DefaultPollTimeout = TimeSpan.FromMinutes(5);

    private readonly Uri? _stagingDirectory;
    private readonly string? _stagingEabKeyId;
    private readonly Secret? _stagingEabKey;
    private readonly bool _pace;

    public AcmeSettings(StepSettings settings, AcmeOptions options)
    {
        // The stored step holds every inherited value and inherits no more. Otherwise two applications with different
        // options would keep ordering new certificates for one renewal.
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

        _stagingDirectory = ReadUrl(settings, "stagingDirectory");
        _stagingEabKeyId = settings.GetString("stagingEabKeyId")?.Trim();
        _stagingEabKey = settings.GetSecret("stagingEabKey");
        _pace = settings.GetBoolean("pace") ?? true;
        Email = settings.GetString("email")?.Trim();
        AccountName = settings.GetString("accountName");
        AcceptTermsOfService = settings.GetBoolean("acceptTermsOfService") ?? false;
        TrustedRootsFile = settings.GetPath("trustedRootsFile");
        if (TrustedRootsFile is null && options is { Directory: null, TrustedRootsFile: { Length: > 0 } extraRoots })
            ExtraRootsFile = settings.Resolve(extraRoots);

        EabKeyId = settings.GetString("eabKeyId")?.Trim();
        EabKey = settings.GetSecret("eabKey");
        AccountKey = settings.GetSecret("accountKey");
        Profile = settings.GetString("profile")?.Trim();
        PreferredChain = settings.GetString("preferredChain")?.Trim();
        Lifetime = ReadLifetime(settings);
        Proxy = settings.GetSecret("proxy");
        RequestTimeout = settings.GetTimeSpan("requestTimeout", ShortestRequestTimeout, LongestTimeout)
            ?? DefaultRequestTimeout;
        PollTimeout = settings.GetTimeSpan("pollTimeout", TimeSpan.Zero, LongestTimeout) ?? DefaultPollTimeout;
        CheckValues(settings);
    }

    public Uri Directory { get; private init; }

    public bool IsPaced => _pace && Directory == AcmeDirectories.LetsEncrypt;

    public string? Email { get; }

    public string? AccountName { get; }

    public bool AcceptTermsOfService { get; }

    public string? TrustedRootsFile { get; }

    /// <summary>The options' roots, if the options name no CA. They are trusted in addition to the system's.</summary>
    public string? ExtraRootsFile { get; }

    public string? EabKeyId { get; private init; }

    public Secret? EabKey { get; private init; }

    public Secret? AccountKey { get; private init; }

    public string? Profile { get; }

    public string? PreferredChain { get; }

    public TimeSpan? Lifetime { get; }

    public Secret? Proxy { get; }

    public TimeSpan RequestTimeout { get; }

    public TimeSpan PollTimeout { get; }

    public static Step ToStep(Action<AcmeOptions> configure)
    {
        ArgumentNullException.ThrowIfNull(configure);
        var options = new AcmeOptions();
        configure(options);

        var step = new Step(AcmeIssuer.Type);
        foreach (var (name, value, _) in Values(options))
            step = step.With(name, value);

        return step;
    }

    public static byte[]? DecodeEabKey(string text)
    {
        var plain = text.Trim().TrimEnd('=').Replace('+', '-').Replace('/', '_');
        return plain.Length > 0 && Base64Url.IsValid(plain) ? Base64Url.DecodeFromChars(plain) : null;
    }

    /// <summary>The settings for a dry run, or null if no staging CA is known.</summary>
    public AcmeSettings? ToStaging()
    {
        var directory = _stagingDirectory ?? FindKnownStaging(Directory);
        if (directory is null)
            return null;

        return this with
        {
            Directory = directory,
            EabKeyId = _stagingEabKeyId,
            EabKey = _stagingEabKey,
            AccountKey = null,
        };
    }

    private static Uri? FindKnownStaging(Uri directory)
    {
        if (directory == AcmeDirectories.LetsEncrypt || directory == AcmeDirectories.LetsEncryptStaging)
            return AcmeDirectories.LetsEncryptStaging;
        if (directory == AcmeDirectories.GoogleTrustServices || directory == AcmeDirectories.GoogleTrustServicesStaging)
            return AcmeDirectories.GoogleTrustServicesStaging;

        return null;
    }

    private static OptionValue[] Values(AcmeOptions options) =>
        [
            new("directory", options.Directory?.OriginalString, BelongsToCa: true),
            new("email", options.Email, BelongsToCa: false),
            new("accountName", options.AccountName, BelongsToCa: false),
            new("acceptTermsOfService", options.AcceptTermsOfService ? true : null, BelongsToCa: true),
            new("trustedRootsFile", options.TrustedRootsFile, BelongsToCa: true),
            new("eabKeyId", options.EabKeyId, BelongsToCa: true),
            new("eabKey", options.EabKey, BelongsToCa: true),
            new("accountKey", options.AccountKey, BelongsToCa: true),
            new("profile", options.Profile, BelongsToCa: true),
            new("preferredChain", options.PreferredChain, BelongsToCa: true),
            new("lifetime", options.Lifetime?.TotalSeconds, BelongsToCa: true),
            new("stagingDirectory", options.StagingDirectory?.OriginalString, BelongsToCa: true),
            new("stagingEabKeyId", options.StagingEabKeyId, BelongsToCa: true),
            new("stagingEabKey", options.StagingEabKey, BelongsToCa: true),
            new("pace", options.Pace, BelongsToCa: false),
            new("proxy", options.Proxy, BelongsToCa: false),
            new("requestTimeout", options.RequestTimeout?.TotalSeconds, BelongsToCa: false),
            new("pollTimeout", options.PollTimeout?.TotalSeconds, BelongsToCa: false),
        ];

    private static void Inherit(StepSettings settings, AcmeOptions options)
    {
        var isSameCa = IsSameCa(settings.GetString("directory"), options.Directory);
        var hasOwnAccount = settings.Contains("accountName") || settings.Contains("email");
        foreach (var (name, value, belongsToCa) in Values(options))
        {
            if (belongsToCa && !isSameCa)
                continue;
            if (hasOwnAccount && name is "accountKey" or "accountName")
                continue;

            settings.UseDefaultValue(name, value);
        }
    }

    // A side that names no CA agrees with any.
    private static bool IsSameCa(string? stepDirectory, Uri? optionsDirectory)
    {
        if (stepDirectory is null || optionsDirectory is null)
            return true;

        return Uri.TryCreate(stepDirectory.Trim(), UriKind.Absolute, out var url) && url == optionsDirectory;
    }

    public static TimeSpan? ReadLifetime(StepSettings settings) =>
        settings.GetTimeSpan("lifetime", ShortestLifetime, LongestLifetime);

    public static Uri? ReadUrl(StepSettings settings, string name)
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
            "must be an https URL with no user name in it, such as https://ca.example.com/acme/directory. "
                + "Plain http is for loopback only."
        );
        return null;
    }

    private void CheckValues(StepSettings settings)
    {
        if (Email is not null && !IsSingleAddress(Email))
        {
            settings.ReportProblem(
                "email",
                $"is '{Text.Excerpt(Email, 60)}', but must be one address such as ops@example.com."
            );
        }

        if ((EabKeyId is null) != (EabKey is null))
        {
            settings.ReportProblem(
                EabKey is null ? "eabKey" : "eabKeyId",
                "is missing. External account binding needs both eabKeyId and eabKey."
            );
        }

        if (_stagingDirectory == Directory)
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

    private static bool IsSingleAddress(string email) =>
        email.Length <= MaxEmailLength
        && MailAddress.TryCreate(email, out var address)
        && address.Address == email
        && !email.AsSpan().ContainsAny(",?: ");

    /// <summary>
    /// An option as a step's setting. One that belongs to a CA is not inherited by a step for another CA.
    /// </summary>
    private sealed record OptionValue(string Name, JsonNode? Value, bool BelongsToCa);
}
