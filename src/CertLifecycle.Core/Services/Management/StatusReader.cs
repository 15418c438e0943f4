using CertLifecycle.Binding;
using CertLifecycle.Engine;
using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Services;

/// <summary>Describes renewals without changing anything.</summary>
internal sealed class StatusReader(
    Inspector inspector,
    RenewalFiles files,
    Records records,
    CertificateRecords certificates,
    Drafts drafts,
    EngineEnvironment environment,
    TimeProvider time
)
{
    public async Task<IReadOnlyList<RenewalStatus>> ReadAsync(
        IReadOnlyList<string> ids,
        CancellationToken cancellationToken
    )
    {
        var statuses = new RenewalStatus?[ids.Count];
        await Parallel.ForAsync(0, ids.Count, cancellationToken, async (index, token) =>
            statuses[index] = await ReadAsync(ids[index], token)
        );
        return [.. statuses.OfType<RenewalStatus>()];
    }

    public async Task<RenewalStatus?> ReadAsync(string id, CancellationToken cancellationToken)
    {
        RenewalFile? file = null;
        try
        {
            file = await files.ReadAsync(id, cancellationToken);
            return await inspector.LookAsync(id, window: null, cancellationToken) is not { } view ? null
                : view.State.Imported is null ? Describe(view, time.GetUtcNow())
                : Describe(view, time.GetUtcNow()) with { Certificates = DescribeStored(view.File, view.State) };
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            var status = exception is CertLifecycleException { IsAboutDraft: true }
                ? Basics(id, file, RenewalCondition.Paused)
                : Basics(id, file, RenewalCondition.Broken) with
                {
                    Errors = [exception.ToError(ErrorKind.Store)],
                };
            return
                file is null
                || exception is not CertLifecycleException { Error.Kind: ErrorKind.Configuration }
                || await TryReadStateAsync(id, cancellationToken) is not { } state
                ? status
                : status with
                {
                    Certificates = DescribeStored(file, state),
                };
        }
    }

    public async Task<IssuedCertificate?> ReadCertificateAsync(
        string id,
        string? lineage,
        CancellationToken cancellationToken
    )
    {
        var key = CertificateRecords.KeyFor(id, Identifier.Normalize(lineage));
        return (await certificates.ReadAsync(key, cancellationToken)).Value?.Certificate;
    }

    private async Task<RenewalState?> TryReadStateAsync(string id, CancellationToken cancellationToken)
    {
        try
        {
            return (
                await records.ReadAsync(RenewalStates.KeyFor(id), StoredJson.Default.RenewalState, cancellationToken)
            ).Value;
        }
        catch (CertLifecycleException)
        {
            return null;
        }
    }

    // What is known without running the definition, as of an import that is not complete, or of a renewal with another
    // application's own steps.
    private List<CertificateStatus> DescribeStored(RenewalFile file, RenewalState state)
    {
        List<string> names =
        [
            .. file.Definition.Source?.Json.Array("names").Select(name => Identifier.Normalize(name.ToString())!) ?? [],
        ];
        var schedule = file.Definition.Schedule?.Over(environment.Options.Schedule) ?? environment.Options.Schedule;
        List<CertificateStatus> all = [.. state.Imported?.Select(heirloom => Describe(heirloom, names)) ?? []];
        foreach (var order in state.Orders.Where(order => !order.Dropped && state.Imported is null))
        {
            if (
                order.Certificate is { } facts
                && DueRule.Decide(facts.Request, order, schedule, time.GetUtcNow()) is var due
            )
            {
                all.Add(Describe(order, facts.Request.Names, due));
            }
            else if (order.Inherited is { } heirloom)
            {
                all.Add(Describe(heirloom, names));
            }
        }
        return all.Count > 0 || names.Count == 0
            ? all
            :
            [
                new CertificateStatus
                {
                    Names = names,
                    DueAt = time.GetUtcNow(),
                    DueReason = RenewalReason.NoCertificate,
                },
            ];
    }

    private static CertificateStatus Describe(ImportedCertificateRecord heirloom, List<string> names) =>
        new()
        {
            Names = names.FindAll(name =>
                heirloom.OrderName is not { } order
                || name == order
                || name.EndsWith($".{order}", StringComparison.Ordinal)
            ),
            OrderName = heirloom.OrderName,
            DueAt = heirloom.DueAt,
            DueReason = RenewalReason.Age,
            Thumbprint = heirloom.Thumbprint,
            NotAfter = heirloom.NotAfter,
        };

    private static CertificateStatus Describe(LineageState order, IReadOnlyList<string> names, Due due) =>
        new()
        {
            Names = names,
            OrderName = order.Name,
            DueAt = due.At,
            DueReason = due.Reason,
            Thumbprint = order.Certificate?.Thumbprint ?? order.Inherited?.Thumbprint,
            SerialNumber = order.Certificate?.SerialNumber,
            NotBefore = order.Certificate?.NotBefore,
            NotAfter = order.Certificate?.NotAfter ?? order.Inherited?.NotAfter,
            RevokedAt = order.Certificate?.RevokedAt,
            ExplanationUrl = order.Window?.ExplanationUrl,
        };

    private RenewalStatus Describe(RenewalView view, DateTimeOffset now) =>
        Basics(view.Id, view.File, view.GetCondition(now)) with
        {
            Errors = [.. view.GetErrors(now)],
            Pending =
            [
                .. view.State.Orders.Select(order => PendingRequests.Of(view.Id, order)).OfType<PendingRequest>(),
            ],
            Certificates = [.. view.Orders.Select(order => Describe(order, now))],
        };

    private RenewalStatus Basics(string id, RenewalFile? file, RenewalCondition condition) =>
        new()
        {
            Id = id,
            FriendlyName = file?.Definition.FriendlyName ?? id,
            Condition = condition,
            Definition = file?.Definition,
            Owner = file?.Owner,
            Needs = file?.IsDraft == true ? [.. file.Needs, .. drafts.FindProblems(file.Definition)] : [],
            History = file?.ReadHistory() ?? [],
        };

    private static CertificateStatus Describe(OrderView order, DateTimeOffset now)
    {
        return Describe(order.State, order.Request.Names, order.GetDue(now)) with
        {
            RetryAt = order.IsDeclined(now) ? null : order.GetWait(now)?.RetryAt,
            Deliveries =
            [
                .. order
                    .Deliveries.List(now)
                    .Select(delivery => new DeliveryStatus
                    {
                        Step = delivery.Step.Label,
                        HookId = delivery is { Sink: null, IsLast: false } ? delivery.Step.Id : null,
                        Event = delivery.Event,
                        DeliveredAt = delivery.IsDone ? delivery.Record?.At : null,
                        Error = delivery.Failure?.Error,
                        RetryAt = delivery.Failure?.RetryAt,
                        Outputs = delivery.Outputs,
                    }),
            ],
        };
    }
}
