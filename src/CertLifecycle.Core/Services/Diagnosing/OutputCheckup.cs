using CertLifecycle.Engine;
using CertLifecycle.Planning;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>Asks each sink what it is asked before an order.</summary>
internal sealed class OutputCheckup(OutputObserver outputs, OutputClaims claims, CertificateRecords certificates)
{
    public async Task RunAsync(RenewalSnapshot renewal, DiagnosisContext context, CancellationToken cancellationToken)
    {
        foreach (var lineage in renewal.Lineages)
        {
            var (current, previous) = await certificates.ReadChainsAsync(
                CertificateRecords.KeyFor(renewal.Id, lineage.Name),
                cancellationToken
            );
            var outputContext = OutputObserver.CreateContext(lineage, lineage.Request, current, previous);
            outputContext.Claim = (found, token) => claims.FindOriginAsync(renewal.Id, renewal.State, found, token);

            var sinks = lineage.Steps.Where(step => step.Sink is not null).ToList();
            foreach (var sink in sinks)
            {
                try
                {
                    await outputs.AskAsync(
                        renewal.Id,
                        sink,
                        token => OutputPreflight.CheckAsync(sinks, sink, outputContext, token),
                        cancellationToken
                    );
                }
                catch (Exception exception) when (exception.IsFailure(cancellationToken))
                {
                    var severity = OutputPreflight.ScriptMayMend(renewal.Renewal, exception)
                        ? FindingSeverity.Warning
                        : FindingSeverity.Error;
                    context.Report(
                        new Finding(
                            severity,
                            "output",
                            $"{sink.Bound.Label}: {exception.Describe()}",
                            "No certificate can be written there until that is mended."
                        )
                    );
                }
            }
        }
    }
}
