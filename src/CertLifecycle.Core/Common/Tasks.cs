using System.Runtime.CompilerServices;

namespace CertLifecycle;

internal static class Tasks
{
    /// <summary>Waits for the task to end, whether it succeeds, fails or is cancelled.</summary>
    public static ConfiguredTaskAwaitable IgnoreOutcome(this Task task) =>
        task.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing | ConfigureAwaitOptions.ContinueOnCapturedContext);
}
