using System.Globalization;

namespace CertLifecycle.Hooks;

/// <summary>
/// What a process learns through its environment. No value is ever put into a command's text, and none is left as it
/// was inherited.
/// </summary>
internal static class HookVariables
{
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
        var certificate = context.Certificate;
        SetCommon(environment, context.RenewalId, context.IsDryRun);

        // Each is worked out only where it is used, since that may write a file.
        foreach (var prefix in (string[])["CERTMATE_", "CERTLIFECYCLE_"])
        {
            Put($"{prefix}DOMAIN", context.MainName);
            Put($"{prefix}EVENT", NameOf(context.Event));
            Put($"{prefix}CERT_PATH", files.Find(SinkOutput.PemCertificate));
            Put($"{prefix}CHAIN_PATH", files.Find(SinkOutput.PemChain));
            Put($"{prefix}FULLCHAIN_PATH", files.Find(SinkOutput.PemFullChain));
            Put($"{prefix}KEY_PATH", files.Find(SinkOutput.PemKey));
        }

        // Linux allows a variable 128 KiB, which the longest list of names would exceed.
        var names = NamesOf(context).Take(500).ToList();
        Put("CERTLIFECYCLE_NAMES", string.Join(' ', names));
        Put("CERTLIFECYCLE_FRIENDLY_NAME", context.FriendlyName);
        Put("CERTLIFECYCLE_SERIAL", certificate.SerialNumber);
        Put("CERTLIFECYCLE_THUMBPRINT", certificate.Thumbprint);
        Put("CERTLIFECYCLE_PREVIOUS_THUMBPRINT", context.PreviousCertificate?.Thumbprint);
        Put("CERTLIFECYCLE_SUBJECT", certificate.Subject);
        Put("CERTLIFECYCLE_ISSUER", certificate.Issuer);
        Put("CERTLIFECYCLE_NOT_AFTER", Format(certificate.NotAfter));
        Put("CERTLIFECYCLE_JKS_PATH", files.FromSink(SinkOutput.Jks));
        Put("RENEWED_LINEAGE", files.FindLineage());
        Put("RENEWED_DOMAINS", string.Join(' ', names));

        var pkcs12 = files.FromSink(SinkOutput.Pkcs12) ?? files.FromSink(SinkOutput.Pkcs12PerHost);
        Put("CERTLIFECYCLE_PKCS12_PATH", pkcs12);
        Put("CERTLIFECYCLE_COMBINED_PATH", files.FromSink(SinkOutput.PemCombined));
        foreach (var prefix in (string[])["LEGO_", "LEGO_HOOK_"])
        {
            Put($"{prefix}ACCOUNT_EMAIL", context.AccountEmail);
            Put($"{prefix}CERT_PATH", Lego(SinkOutput.PemFullChain));
            Put($"{prefix}CERT_KEY_PATH", Lego(SinkOutput.PemKey));
            Put($"{prefix}ISSUER_CERT_PATH", certificate.FullChain.Count > 1 ? Lego(SinkOutput.PemChain) : null);
            Put($"{prefix}CERT_PEM_PATH", files.FromSink(SinkOutput.PemCombined));
            Put($"{prefix}CERT_PFX_PATH", pkcs12);
        }

        Put("LEGO_CERT_DOMAIN", context.MainName);
        Put("LEGO_HOOK_ACCOUNT_ID", context.AccountEmail);
        Put("LEGO_HOOK_ACCOUNT_SERVER", context.AcmeDirectory?.AbsoluteUri);
        Put("LEGO_HOOK_CERT_NAME", context.MainName);
        Put("LEGO_HOOK_CERT_NAME_SANITIZED", files.BaseName);
        Put("LEGO_HOOK_CERT_DOMAINS", string.Join(',', names));
        Put(
            "LEGO_HOOK_CERT_KEY_TYPE",
            certificate.KeyType?.ToString().ToUpperInvariant().Replace("P", "EC", StringComparison.Ordinal)
        );

        string? Lego(string kind) => legoFolder is null ? files.Find(kind) : files.FindAsLego(kind, legoFolder);

        void Put(string name, string? value) => SetOrRemove(environment, name, value);
    }

    public static void Set(IDictionary<string, string?> environment, ExecutionScriptContext context)
    {
        SetCommon(environment, context.RenewalId, context.IsDryRun);
        SetOrRemove(
            environment,
            "CERTLIFECYCLE_RESULT",
            context.Succeeded switch
            {
                true => "success",
                false => "failure",
                null => null,
            }
        );
    }

    private static void SetCommon(IDictionary<string, string?> environment, string renewalId, bool isDryRun)
    {
        environment["CERTLIFECYCLE_RENEWAL_ID"] = renewalId;

        // Scripts test it for being non-empty, so an inherited value would turn every run into a rehearsal.
        SetOrRemove(environment, "CERTMATE_DRY_RUN", isDryRun ? "1" : null);
        SetOrRemove(environment, "CERTLIFECYCLE_DRY_RUN", isDryRun ? "1" : null);
    }

    private static void SetOrRemove(IDictionary<string, string?> environment, string name, string? value)
    {
        if (value is null)
            environment.Remove(name);
        else
            environment[name] = Text.WithoutNul(value);
    }
}
