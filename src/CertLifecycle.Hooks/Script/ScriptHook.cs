namespace CertLifecycle.Hooks;

/// <summary>The <c>script</c> hook, with the arguments of Horizon's client or the tokens of simple-acme.</summary>
internal sealed class ScriptHook : DeployingHook, IDiagnosable
{
    public const string Type = "script";
    private const string HorizonParameters = "{CertSerial} {CertThumbprint} {CertSubject} {CertIssuer}";

    private readonly ScriptCall _call;
    private readonly HookProcess _process;

    public ScriptHook(StepSettings settings, IServiceProvider services)
        : base(settings)
    {
        var parameters = settings.GetString("parameters") ?? HorizonParameters;
        if (ScriptParameters.Check(parameters) is { } problem)
            settings.ReportProblem("parameters", problem);
        if (!settings.Contains("path"))
            settings.ReportProblem("path", "is missing.");

        _call = new ScriptCall(settings.GetPath("path") ?? "", parameters, settings.GetString("interpreter"));
        _process = new HookProcess(settings, defaultSeconds: 600, maxSeconds: 3600, services);
    }

    public override async Task RunAsync(DeliveryContext context, CancellationToken cancellationToken)
    {
        using var files = new HookFiles(context);
        var tokens = new ScriptTokens(context, files);
        var start = await _call.PrepareAsync(tokens.Resolve, cancellationToken);
        HookVariables.Set(start.Environment, context, files);

        List<string?> secrets = [tokens.CachePassword, .. ScriptParameters.SecretsIn(_call.Parameters)];
        await _process.RunAsync(start, context, secrets, cancellationToken);
    }

    public Task DiagnoseAsync(DiagnosisContext context, CancellationToken cancellationToken) =>
        context.CheckScriptAsync(_call, cancellationToken);
}
