using System.Collections.Concurrent;

namespace CertLifecycle.Cli;

/// <summary>
/// Prints progress on a terminal, or with --verbose. Redirected output, such as a timer's mail, is told only that a
/// wait for a review has begun.
/// </summary>
internal sealed class ProgressLines(Terminal terminal, bool isVerbose) : IProgress<RenewalProgress>, IProgress<string>
{
    private readonly ConcurrentDictionary<string, bool> _awaitingReview = new();

    public void Report(string value)
    {
        if (isVerbose || !Console.IsErrorRedirected)
            terminal.Note(value);
    }

    public void Report(RenewalProgress value)
    {
        if (value.Stage == RenewalStage.AwaitingReview && _awaitingReview.TryAdd(value.RenewalId, true))
        {
            terminal.Note(
                $"{value.RenewalId}: waiting for an operator's review. Ctrl-C ends the wait and keeps the request."
            );
            return;
        }

        if (value.Stage is RenewalStage.Finished or RenewalStage.Checking)
            return;

        var subject = value.OrderName is null ? value.RenewalId : $"{value.RenewalId} ({value.OrderName})";
        var line = $"{subject}: {Format.Words(value.Stage)}";

        // While a review is awaited, every poll would repeat the stages before delivery.
        if (value.Stage == RenewalStage.Delivering)
            Report($"{line} {value.Step}");
        else if (!_awaitingReview.ContainsKey(value.RenewalId))
            Report(line);
    }
}
