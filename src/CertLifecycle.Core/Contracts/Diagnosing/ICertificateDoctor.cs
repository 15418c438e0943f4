namespace CertLifecycle;

/// <summary>Finds what would make a renewal fail, and says how to mend it.</summary>
public interface ICertificateDoctor
{
    /// <summary>
    /// Checks the CA, the names, the outputs and the hooks. It places no order, and runs no hook or script. To see
    /// whether the CA would reach a validator, it has that publish a made-up answer for a moment.
    /// </summary>
    Task<Diagnosis> DiagnoseAsync(DiagnosisOptions? options = null, CancellationToken cancellationToken = default);
}

/// <summary>What the doctor is to check.</summary>
public sealed record DiagnosisOptions
{
    /// <summary>The renewals to check. The default is all.</summary>
    public RenewalFilter? Filter { get; init; }

    /// <summary>
    /// The environment variables of the process that will renew, such as a timer's. The default is this process's.
    /// </summary>
    public IReadOnlyDictionary<string, string>? Environment { get; init; }

    /// <summary>Whether to check only that the steps have their programs and secrets, which takes no network.</summary>
    public bool OnlyEnvironment { get; init; }
}

/// <summary>What the doctor has found.</summary>
public sealed record Diagnosis
{
    /// <summary>What is wrong, the worst first. A healthy set-up has none.</summary>
    public IReadOnlyList<Finding> Findings { get; init; } = [];

    /// <summary>What is good to know, and what could not be checked.</summary>
    public IReadOnlyList<string> Notes { get; init; } = [];

    /// <summary>Whether a finding is an error.</summary>
    public bool WouldFail => Findings.Any(finding => finding.Severity == FindingSeverity.Error);
}
