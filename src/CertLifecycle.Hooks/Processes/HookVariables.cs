using System.Globalization;

namespace CertLifecycle.Hooks;

/// <summary>
/// Sets the environment variables of a hook's process. No value is ever put into a command's text. A variable that has
/// no value is removed, so that an inherited value cannot take its place.
/// </summary>
internal static class HookVariables
{
    // Linux allows a variable 128 KiB, which the longest list of names would exceed.
    private const int MaxNames = 500;

    private static readonly string[] CertMatePrefixes = ["CERTMATE_", "CERTLIFECYCLE_"];
    private static readonly string[] LegoPrefixes = ["LEGO_", "LEGO_HOOK_"];

    public static string NameOf(DeployEvent deployEvent) => deployEvent.ToString().ToLowerInvariant();

    public static string Format(DateTimeOffset time) =>
        time.UtcDateTime.ToString("yyyy-MM-dd'T'HH:mm:ss'Z'", CultureInfo.InvariantCulture);

    public static IEnumerable<string> NamesOf(DeliveryContext context) =>
        context.Certificate.Names.Select(name => name.Value).Prepend(context.MainName).Distinct();

    /// <summary>With <paramref name="legoFolder"/>, lego's variables name files as lego does.</summary>
    public static void Set(
        IDictionary<string, string?> environment,
        DeliveryContext context,
        HookFiles files,
        string? legoFolder = null
    )
    {
        SetCommon(environment, context.RenewalId, context.IsDryRun);
        SetCertMateVariables(environment, context, files);

        var certificate = context.Certificate;
        var names = string.Join(' ', NamesOf(context).Take(MaxNames));
        environment.Put("CERTLIFECYCLE_NAMES", names);
        environment.Put("CERTLIFECYCLE_FRIENDLY_NAME", context.FriendlyName);
        environment.Put("CERTLIFECYCLE_SERIAL", certificate.SerialNumber);
        environment.Put("CERTLIFECYCLE_THUMBPRINT", certificate.Thumbprint);
        environment.Put("CERTLIFECYCLE_PREVIOUS_THUMBPRINT", context.PreviousCertificate?.Thumbprint);
        environment.Put("CERTLIFECYCLE_SUBJECT", certificate.Subject);
        environment.Put("CERTLIFECYCLE_ISSUER", certificate.Issuer);
        environment.Put("CERTLIFECYCLE_NOT_AFTER", Format(certificate.NotAfter));
        environment.Put("CERTLIFECYCLE_JKS_PATH", files.FromSink(SinkOutput.Jks));
        environment.Put("RENEWED_LINEAGE", files.FindLineage());
        environment.Put("RENEWED_DOMAINS", names);
        environment.Put("CERTLIFECYCLE_PKCS12_PATH", FindPkcs12(files));
        environment.Put("CERTLIFECYCLE_COMBINED_PATH", files.FromSink(SinkOutput.PemCombined));

        SetLegoVariables(environment, context, files, legoFolder);
    }

    public static void Set(IDictionary<string, string?> environment, ExecutionScriptContext context)
    {
        SetCommon(environment, context.RenewalId, context.IsDryRun);

        var result = context.Succeeded switch
        {
            true => "success",
            false => "failure",
            null => null,
        };
        environment.Put("CERTLIFECYCLE_RESULT", result);
    }

    private static void SetCommon(IDictionary<string, string?> environment, string renewalId, bool isDryRun)
    {
        environment["CERTLIFECYCLE_RENEWAL_ID"] = renewalId;

        // Scripts test these for being non-empty, so an inherited value would turn every run into a dry run.
        environment.Put("CERTMATE_DRY_RUN", isDryRun ? "1" : null);
        environment.Put("CERTLIFECYCLE_DRY_RUN", isDryRun ? "1" : null);
    }

    private static void SetCertMateVariables(
        IDictionary<string, string?> environment,
        DeliveryContext context,
        HookFiles files
    )
    {
        foreach (var prefix in CertMatePrefixes)
        {
            environment.Put($"{prefix}DOMAIN", context.MainName);
            environment.Put($"{prefix}EVENT", NameOf(context.Event));
            environment.Put($"{prefix}CERT_PATH", files.Find(SinkOutput.PemCertificate));
            environment.Put($"{prefix}CHAIN_PATH", files.Find(SinkOutput.PemChain));
            environment.Put($"{prefix}FULLCHAIN_PATH", files.Find(SinkOutput.PemFullChain));
            environment.Put($"{prefix}KEY_PATH", files.Find(SinkOutput.PemKey));
        }
    }

    private static void SetLegoVariables(
        IDictionary<string, string?> environment,
        DeliveryContext context,
        HookFiles files,
        string? legoFolder
    )
    {
        var hasIssuers = context.Certificate.FullChain.Count > 1;
        foreach (var prefix in LegoPrefixes)
        {
            environment.Put($"{prefix}ACCOUNT_EMAIL", context.AccountEmail);
            environment.Put($"{prefix}CERT_PATH", Find(SinkOutput.PemFullChain));
            environment.Put($"{prefix}CERT_KEY_PATH", Find(SinkOutput.PemKey));
            environment.Put($"{prefix}ISSUER_CERT_PATH", hasIssuers ? Find(SinkOutput.PemChain) : null);
            environment.Put($"{prefix}CERT_PEM_PATH", files.FromSink(SinkOutput.PemCombined));
            environment.Put($"{prefix}CERT_PFX_PATH", FindPkcs12(files));
        }

        environment.Put("LEGO_CERT_DOMAIN", context.MainName);
        environment.Put("LEGO_HOOK_ACCOUNT_ID", context.AccountEmail);
        environment.Put("LEGO_HOOK_ACCOUNT_SERVER", context.AcmeDirectory?.AbsoluteUri);
        environment.Put("LEGO_HOOK_CERT_NAME", context.MainName);
        environment.Put("LEGO_HOOK_CERT_NAME_SANITIZED", files.BaseName);
        environment.Put("LEGO_HOOK_CERT_DOMAINS", string.Join(',', NamesOf(context).Take(MaxNames)));
        environment.Put("LEGO_HOOK_CERT_KEY_TYPE", LegoKeyType(context.Certificate.KeyType));

        string? Find(string kind) => legoFolder is null ? files.Find(kind) : files.FindAsLego(kind, legoFolder);
    }

    // For example RSA2048, or EC256 for P-256.
    private static string? LegoKeyType(KeyType? type) =>
        type?.ToString().ToUpperInvariant().Replace("P", "EC", StringComparison.Ordinal);

    private static string? FindPkcs12(HookFiles files) =>
        files.FromSink(SinkOutput.Pkcs12) ?? files.FromSink(SinkOutput.Pkcs12PerHost);

    private static void Put(this IDictionary<string, string?> environment, string name, string? value)
    {
        if (value is null)
            environment.Remove(name);
        else
            environment[name] = Text.WithoutNul(value);
    }
}
