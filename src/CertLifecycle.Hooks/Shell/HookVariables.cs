namespace CertLifecycle.Hooks;

/// <summary>What a command learns through its environment. No value is ever put into the command's text.</summary>
internal static class HookVariables
{
    public static string NameOf(DeployEvent deployEvent) => deployEvent.ToString().ToLowerInvariant();

    public static void Set(IDictionary<string, string?> environment, DeliveryContext context, HookFiles files)
    {
        environment["CERTMATE_DOMAIN"] = context.MainName;
        environment["CERTMATE_EVENT"] = NameOf(context.Event);
        environment["CERTMATE_CERT_PATH"] = files.Certificate;
        environment["CERTMATE_CHAIN_PATH"] = files.Chain;
        environment["CERTMATE_FULLCHAIN_PATH"] = files.FullChain;
        environment["CERTMATE_KEY_PATH"] = files.Key ?? "";

        // Scripts test it for being non-empty, so an inherited value would turn every run into a rehearsal.
        environment.Remove("CERTMATE_DRY_RUN");
    }
}
