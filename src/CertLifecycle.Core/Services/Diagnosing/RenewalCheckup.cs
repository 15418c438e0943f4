using CertLifecycle.Binding;
using CertLifecycle.Engine;
using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Validation;

namespace CertLifecycle.Services;

/// <summary>Puts one renewal through every check.</summary>
internal sealed class RenewalCheckup(
    RenewalObserver observer,
    DefinitionBinder binder,
    StepCheckup steps,
    OutputCheckup outputs,
    CaCheckup ca,
    NameCheckup names
)
{
    private const string Check = "definition";

    public async Task<Diagnosis> RunAsync(
        string id,
        DiagnosisOptions options,
        CaReports cas,
        CancellationToken cancellationToken
    )
    {
        var context = new DiagnosisContext { Options = options };
        try
        {
            if (await observer.CheckAsync(id, cadence: null, cancellationToken) is { Snapshot: var renewal })
                await CheckAsync(renewal, context, cas, cancellationToken);
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            context.Report(Finding.Error(Check, exception.Describe(), "Nothing else is checked until that is mended."));
        }

        return context.Result;
    }

    private async Task CheckAsync(
        RenewalSnapshot renewal,
        DiagnosisContext context,
        CaReports cas,
        CancellationToken cancellationToken
    )
    {
        if (renewal.Inactive == RenewalOutcome.Retired)
        {
            context.Note($"{renewal.Id} is retired, so it is not checked.");
            return;
        }

        if (context.Options.OnlyEnvironment)
        {
            await steps.RunAsync(renewal, accountUrl: null, context, cancellationToken);
            return;
        }

        CheckDefinition(renewal, context);
        await outputs.RunAsync(renewal, context, cancellationToken);
        var applicant = await ca.RunAsync(renewal, cas, context, cancellationToken);
        await steps.RunAsync(renewal, applicant?.AccountUrl, context, cancellationToken);
        if (renewal.Renewal.Issuer.Instance is IAcmeIssuer acme)
        {
            await names.RunAsync(
                renewal,
                acme.Directory,
                applicant ?? new CaaApplicant([], AccountUrl: null),
                context,
                cancellationToken
            );
        }
    }

    private void CheckDefinition(RenewalSnapshot renewal, DiagnosisContext context)
    {
        if (renewal.Inactive == RenewalOutcome.Paused)
            context.Note($"{renewal.Id} is paused, so it is not renewed until it is resumed.");

        foreach (var error in renewal.InputErrors)
        {
            context.Report(
                Finding.Error(Check, error.Message, "Until then, the names that were wanted before are renewed.")
            );
        }

        foreach (var unknown in binder.FindUnknownSettings(renewal.Renewal.Definition))
            context.Report(Finding.Warning(Check, unknown, "Correct its name, or remove it."));

        if (renewal.Lineages.Select(lineage => lineage.State.Failure).OfType<Failure>().FirstOrDefault() is { } failure)
        {
            context.Note(
                $"The last attempt of {renewal.Id} failed at {failure.At:u}. Once the cause is mended, a forced run need not wait for the next."
            );
        }
    }
}
