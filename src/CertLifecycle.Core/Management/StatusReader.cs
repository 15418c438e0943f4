namespace CertLifecycle.Management;

/// <summary>Describes renewals without changing anything.</summary>
internal sealed class StatusReader(Inspector inspector, RenewalFiles files, TimeProvider time)
{
    public async Task<IReadOnlyList<RenewalStatus>> ReadAsync(IReadOnlyList<string> ids, CancellationToken cancellationToken)
    {
        var statuses = new RenewalStatus?[ids.Count];
        await Parallel.ForAsync(0, ids.Count, cancellationToken, async (index, token) => statuses[index] = await ReadAsync(ids[index], token));
        return [.. statuses.OfType<RenewalStatus>()];
    }

    public async Task<RenewalStatus?> ReadAsync(string id, CancellationToken cancellationToken)
    {
        RenewalFile? file = null;
        try
        {
            file = await files.ReadAsync(id, cancellationToken);
            return await inspector.InspectAsync(id, window: null, cancellationToken) is { } view ? Describe(view, time.GetUtcNow()) : null;
        }
        catch (Exception exception) when (exception.IsFailure(cancellationToken))
        {
            return Basics(id, file, RenewalCondition.Broken) with { Errors = [exception.ToError(ErrorKind.Store)] };
        }
    }

    private static RenewalStatus Describe(RenewalView view, DateTimeOffset now) =>
        Basics(view.Id, view.File, view.GetCondition(now)) with
        {
            Errors = [.. view.GetErrors(now)],
            Pending = [.. view.State.Orders.Select(order => PendingRequest.Of(view.Id, order)).OfType<PendingRequest>()],
            Certificates = [.. view.Orders.Select(order => Describe(order, now))],
        };

    private static RenewalStatus Basics(string id, RenewalFile? file, RenewalCondition condition) => new()
    {
        Id = id,
        FriendlyName = file?.Definition.FriendlyName ?? id,
        Condition = condition,
        Definition = file?.Definition,
        Owner = file?.Owner,
        History = file?.ReadHistory() ?? [],
    };

    private static CertificateStatus Describe(OrderView order, DateTimeOffset now)
    {
        var due = order.GetDue(now);
        var certificate = order.State.Certificate;
        return new CertificateStatus
        {
            Names = order.Request.Names,
            OrderName = order.State.Name,
            DueAt = due.At,
            DueReason = due.Reason,
            Thumbprint = certificate?.Thumbprint,
            SerialNumber = certificate?.SerialNumber,
            NotBefore = certificate?.NotBefore,
            NotAfter = certificate?.NotAfter,
            RevokedAt = certificate?.RevokedAt,
            ExplanationUrl = order.State.Window?.ExplanationUrl,
            RetryAt = order.IsDeclined(now) ? null : order.GetWait(now)?.RetryAt,
            Deliveries =
            [
                .. order.Deliveries.List(now).Select(delivery => new DeliveryStatus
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
