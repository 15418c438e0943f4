namespace CertLifecycle;

/// <summary>Records what a hook does while it runs, for the audit and for its retry.</summary>
internal interface IHookObserver
{
    /// <summary>The parts that have succeeded, in this call or an earlier one.</summary>
    IReadOnlyList<string> PartsDone { get; }

    void ReportOutput(int? exitCode, string? output, string? errorOutput);

    /// <summary>Does the work of one part and notes how it went.</summary>
    Task RunPartAsync(string part, Func<Task> work);
}
