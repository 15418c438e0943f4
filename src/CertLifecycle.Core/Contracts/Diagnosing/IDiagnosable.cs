using System.Collections.Concurrent;

namespace CertLifecycle;

/// <summary>A step, or a DNS provider, with checks of its own for the doctor.</summary>
public interface IDiagnosable
{
    /// <summary>Reports what would make it fail. It has a minute, and changes nothing. An exception is an error.</summary>
    Task DiagnoseAsync(DiagnosisContext context, CancellationToken cancellationToken);
}

/// <summary>What a step is told when it checks itself, and where it reports. It is safe to use from many threads.</summary>
public sealed class DiagnosisContext
{
    private readonly ConcurrentQueue<Finding> _findings = new();
    private readonly ConcurrentQueue<string> _notes = new();

    /// <summary>What the caller has asked for.</summary>
    public DiagnosisOptions Options { get; init; } = new();

    /// <summary>For a validator, the challenges that it would get. Their tokens are made up.</summary>
    public IReadOnlyList<Challenge> Challenges { get; init; } = [];

    /// <summary>For a sink, the outputs that it has declared.</summary>
    public IReadOnlyList<SinkOutput> Outputs { get; init; } = [];

    /// <summary>What has been reported so far.</summary>
    public Diagnosis Result => new() { Findings = [.. _findings], Notes = [.. _notes] };

    /// <summary>Returns an environment variable as the process that renews will have it.</summary>
    public string? GetVariable(string name) =>
        Options.Environment is { } variables
            ? variables.GetValueOrDefault(name)
            : Environment.GetEnvironmentVariable(name);

    /// <summary>Records something that is wrong.</summary>
    public void Report(Finding finding)
    {
        ArgumentNullException.ThrowIfNull(finding);
        _findings.Enqueue(finding);
    }

    /// <summary>Records something that is good to know, or that cannot be checked.</summary>
    public void Note(string text)
    {
        ArgumentNullException.ThrowIfNull(text);
        _notes.Enqueue(text);
    }

    internal void Include(Diagnosis part, FindingSeverity worst = FindingSeverity.Error)
    {
        foreach (var finding in part.Findings)
            Report(finding.Severity > worst ? finding with { Severity = worst } : finding);

        foreach (var note in part.Notes)
            Note(note);
    }
}
