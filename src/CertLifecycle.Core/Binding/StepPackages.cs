namespace CertLifecycle.Binding;

/// <summary>Knows which of our packages has which step type, to advise a user who has not registered it.</summary>
internal static class StepPackages
{
    /// <summary>Says how to register a step type, or returns null if none of our packages has it.</summary>
    /// <param name="role">The interface that the step is needed as.</param>
    /// <param name="name">The step's <c>type</c>.</param>
    /// <param name="isRegisteredForOtherRole">A class with another interface has that name.</param>
    public static string? FindAdvice(Type role, string name, bool isRegisteredForOtherRole)
    {
        var isSink = role == typeof(ICertificateSink);
        var isHookOrScript = role == typeof(IDeployHook) || role == typeof(IExecutionScript);
        var isValidator = role == typeof(IChallengeValidator);
        return name.ToLowerInvariant() switch
        {
            "pem" or "pkcs12" or "jks" or "windows-store" when isSink => Advice("Stores", "AddSinks"),
            "shell"
            or "script"
            or "staged"
            or "ssh"
            or "webhook"
            or "verify" when isHookOrScript && !isRegisteredForOtherRole => Advice("Hooks", "AddHooks"),
            "dns" when isValidator => Advice("Dns", "AddDns"),
            "ftp" or "sftp" or "webdav" or "rest" when isValidator => Advice("RemoteHttp", "AddRemoteHttp"),
            "webra" or "discovery" when !isRegisteredForOtherRole => Advice("Horizon", "AddHorizon"),
            _ => null,
        };
    }

    private static string Advice(string package, string method) =>
        $"Reference the package CertLifecycle.{package} and call {method}().";
}
