using System.Collections.Concurrent;

namespace CertLifecycle.Cli;

/// <summary>
/// Says what a run is doing, where somebody watches. A timer's mail gets only the start of a wait for a review.
/// </summary>
internal sealed class ProgressLines(Terminal terminal, bool isVerbose) : IProgress<RenewalProgress>, IProgress<string>
{
    private readonly ConcurrentDictionary<string, bool> _waiting = new();

    public void Report(string value)
    {
        if (isVerbose || !Console.IsErrorRedirected)
            terminal.Note(value);
    }

    public void Report(RenewalProgress value)
    {
        if (value.Stage == RenewalStage.AwaitingReview && _waiting.TryAdd(value.RenewalId, true))
        {
            terminal.Note(
                $"{value.RenewalId}: waiting for an operator's review. Ctrl-C ends the wait and keeps the request."
            );
        }
        else if (
            value.Stage is not (RenewalStage.Finished or RenewalStage.Checking)
            && (!_waiting.ContainsKey(value.RenewalId) || value.Stage == RenewalStage.Delivering)
        )
        {
            Report(
                $"{value.RenewalId}{(value.OrderName is null ? "" : $" ({value.OrderName})")}: {Views.Words(value.Stage)}{(value.Stage == RenewalStage.Delivering ? $" {value.Step}" : "")}"
            );
        }
    }
}
