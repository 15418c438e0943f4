namespace CertLifecycle.Hooks;

/// <summary>What a command learns through its environment. No value is ever put into the command's text.</summary>
internal static class HookVariables
{
    public static string NameOf(DeployEvent deployEvent) => deployEvent.ToString().ToLowerInvariant();

    public static void Set(IDictionary<string, string?> environment, DeliveryContext context, HookFiles files)
    {
        SetCommon(environment, context.RenewalId, context.IsDryRun);
        environment["CERTMATE_DOMAIN"] = context.MainName;
        environment["CERTMATE_EVENT"] = NameOf(context.Event);
        environment["CERTMATE_CERT_PATH"] = files.Certificate;
        environment["CERTMATE_CHAIN_PATH"] = files.Chain;
        environment["CERTMATE_FULLCHAIN_PATH"] = files.FullChain;
        environment["CERTMATE_KEY_PATH"] = files.Key ?? "";
    }

    public static void Set(IDictionary<string, string?> environment, ExecutionScriptContext context)
    {
        SetCommon(environment, context.RenewalId, context.IsDryRun);
        SetOrRemove(environment, "CERTLIFECYCLE_RESULT", context.Succeeded switch { true => "success", false => "failure", null => null });
    }

    private static void SetCommon(IDictionary<string, string?> environment, string renewalId, bool isDryRun)
    {
        environment["CERTLIFECYCLE_RENEWAL_ID"] = renewalId;

        // Scripts test it for being non-empty, so an inherited value would turn every run into a rehearsal.
        SetOrRemove(environment, "CERTMATE_DRY_RUN", isDryRun ? "1" : null);
    }

    private static void SetOrRemove(IDictionary<string, string?> environment, string name, string? value)
    {
        if (value is null)
            environment.Remove(name);
        else
            environment[name] = value;
    }
}
