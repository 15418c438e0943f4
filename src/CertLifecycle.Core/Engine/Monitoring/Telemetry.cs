using System.Diagnostics;
using System.Diagnostics.Metrics;

namespace CertLifecycle.Engine;

/// <summary>The engine's meter and activity source, both named <c>CertLifecycle</c>.</summary>
internal sealed class Telemetry : IDisposable
{
    private const string Name = "CertLifecycle";
    private const string IdTag = "certlifecycle.renewal.id";

    private readonly ActivitySource _source = new(Name);
    private readonly Meter _meter;
    private readonly TimeProvider _time;
    private readonly Counter<long> _runs;
    private readonly Histogram<double> _runDuration;
    private readonly Histogram<double> _stepDuration;

    public Telemetry(StatusBoard board, TimeProvider time, IMeterFactory? factory = null)
    {
        _time = time;
        _meter = factory?.Create(Name) ?? new Meter(Name);
        var seconds = new InstrumentAdvice<double>
        {
            HistogramBucketBoundaries = [0.01, 0.05, 0.25, 1, 2.5, 5, 10, 30, 60, 300, 1800],
        };
        _runs = _meter.CreateCounter<long>("certlifecycle.runs", "{run}", "Runs of a renewal, by outcome.");
        _runDuration = _meter.CreateHistogram(
            "certlifecycle.run.duration",
            "s",
            "How long a renewal's run took.",
            tags: null,
            seconds
        );
        _stepDuration = _meter.CreateHistogram(
            "certlifecycle.step.duration",
            "s",
            "How long an issuer, sink, hook or script took.",
            tags: null,
            seconds
        );
        _meter.CreateObservableGauge(
            "certlifecycle.certificate.time_to_expiry",
            () => MeasureTimesToExpiry(board),
            "s",
            "Time until the certificate in use ends."
        );
        _meter.CreateObservableGauge(
            "certlifecycle.renewals",
            () => CountByCondition(board),
            "{renewal}",
            "Renewals, by condition."
        );
    }

    public Activity? StartRun(string id, bool isDryRun) =>
        _source.StartActivity("certlifecycle.run")?.SetTag(IdTag, id).SetTag("certlifecycle.dry_run", isDryRun);

    public void EndRun(Activity? activity, RenewalResult result, bool isDryRun, TimeSpan duration)
    {
        var outcome = Tag("certlifecycle.outcome", $"{result.Outcome}");
        TagList tags =
            result.Outcome == RenewalOutcome.Failed
                ? [outcome, Tag("error.type", $"{result.Errors[0].Kind}")]
                : [outcome];
        activity?.SetTag(outcome.Key, outcome.Value).SetTag("certlifecycle.reason", result.Reason?.ToString());
        if (result.Outcome == RenewalOutcome.Failed)
            activity?.SetStatus(ActivityStatusCode.Error, result.Errors[0].Message);

        // A rehearsal that fails must not page anybody.
        if (isDryRun)
            return;
        _runs.Add(1, tags);
        _runDuration.Record(duration.TotalSeconds, tags);
    }

    public StepMeasure StartStep(RenewalStage stage, string type, string? lineage) => new(this, stage, type, lineage);

    // A meter from the factory ignores this, and ends with the factory.
    public void Dispose()
    {
        _source.Dispose();
        _meter.Dispose();
    }

    private static KeyValuePair<string, object?> Tag(string name, string value) => new(name, value);

    // Every condition is reported, so that one falls to zero and does not keep its last value.
    private static IEnumerable<Measurement<long>> CountByCondition(StatusBoard board)
    {
        var counts = board.Summaries.CountBy(renewal => renewal.Condition).ToDictionary();
        foreach (var condition in Enum.GetValues<RenewalCondition>())
        {
            yield return new Measurement<long>(
                counts.GetValueOrDefault(condition),
                Tag("certlifecycle.condition", $"{condition}")
            );
        }
    }

    private IEnumerable<Measurement<double>> MeasureTimesToExpiry(StatusBoard board)
    {
        var now = _time.GetUtcNow();
        foreach (var renewal in board.Summaries)
        {
            if (renewal.Expiry is { } expiry)
                yield return new Measurement<double>((expiry.NotAfter - now).TotalSeconds, Tag(IdTag, renewal.Id));
        }
    }

    internal sealed class StepMeasure(Telemetry telemetry, RenewalStage stage, string type, string? lineage)
        : IDisposable
    {
        private readonly long _started = telemetry._time.GetTimestamp();
        private readonly Activity? _activity = telemetry
            ._source.StartActivity("certlifecycle.step")
            ?.SetTag("certlifecycle.stage", $"{stage}")
            .SetTag("certlifecycle.step.type", type)
            .SetTag("certlifecycle.order", lineage);

        public bool Failed { get; set; }

        public void Dispose()
        {
            telemetry._stepDuration.Record(
                telemetry._time.GetElapsedTime(_started).TotalSeconds,
                Tag("certlifecycle.stage", $"{stage}"),
                Tag("certlifecycle.step.type", type),
                new("certlifecycle.failed", Failed)
            );
            _activity?.SetStatus(Failed ? ActivityStatusCode.Error : ActivityStatusCode.Unset).Dispose();
        }
    }
}
