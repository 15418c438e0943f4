using CertLifecycle.Binding;

namespace CertLifecycle.Services;

/// <summary>Checks renewals side by side, and gathers their findings.</summary>
internal sealed class CertificateDoctor(
    EngineGate gate,
    Deferred<RenewalCatalog> catalog,
    Deferred<RenewalCheckup> checkup
) : ICertificateDoctor
{
    private const int MaxParallelRenewals = 8;

    public Task<Diagnosis> DiagnoseAsync(
        DiagnosisOptions? options = null,
        CancellationToken cancellationToken = default
    ) => gate.RunAsync(() => DiagnoseAllAsync(options ?? new(), cancellationToken), readOnly: true, cancellationToken);

    private async Task<Diagnosis> DiagnoseAllAsync(DiagnosisOptions options, CancellationToken cancellationToken)
    {
        var ids = await catalog.Value.ListAsync(options.Filter, cancellationToken);
        if (ids.Count == 0 && options.Filter?.Id is { } missing)
            throw RenewalCatalog.NotFound(missing);

        var cas = new CaReports();
        var parts = new Diagnosis[ids.Count];
        var parallelism = new ParallelOptions
        {
            MaxDegreeOfParallelism = MaxParallelRenewals,
            CancellationToken = cancellationToken,
        };
        await Parallel.ForAsync(0, ids.Count, parallelism, async (index, token) =>
            parts[index] = await checkup.Value.RunAsync(ids[index], options, cas, token)
        );

        var findings = parts.SelectMany(
            (part, index) => part.Findings.Select(finding => finding with { RenewalId = ids[index] })
        );
        return new Diagnosis
        {
            Findings = [.. findings.Distinct().OrderByDescending(finding => finding.Severity)],
            Notes = [.. parts.SelectMany(part => part.Notes).Distinct()],
        };
    }
}
