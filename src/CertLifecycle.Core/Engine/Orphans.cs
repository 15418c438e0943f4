using CertLifecycle.Planning;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>
/// The state and certificates of renewals whose file is gone. A renewal that is new and wants the same takes them over,
/// which is how a renamed one keeps its certificate. The rest goes once it has expired.
/// </summary>
internal sealed class Orphans(Records records, Leases leases, TimeProvider time, ILogger<Orphans> logger)
{
    // Remembered, or each of many new renewals would list the whole store.
    private volatile List<string>? _names;

    public void Invalidate() => _names = null;

    /// <summary>Under the lease of a renewal that has no state yet.</summary>
    public async Task<bool> TryAdoptAsync(RenewalView view, CancellationToken cancellationToken)
    {
        if (view.StateVersion is not null)
            return false;

        foreach (
            var name in view.File.HasHistory || _names is not { } known ? await FindAsync(cancellationToken) : known
        )
        {
            if (!Suits(await ReadAsync(name, cancellationToken)))
                continue;

            await using var lease = await leases.AcquireAsync(Leases.ForRenewal(name), cancellationToken);
            if (await ReadAsync(name, cancellationToken) is not { } state || !Suits(state))
                continue;

            await MoveAsync(name, state, view, cancellationToken);
            return true;
        }

        return false;

        bool Suits(RenewalState? state) =>
            state?.Orders.Exists(old =>
                view.Orders.Any(order =>
                    order.State.Name == old.Name
                    && (old.Certificate?.Request ?? old.Pending?.Request) is { } request
                    && order.IsWanted(request)
                )
            ) == true;
    }

    public async Task PruneAsync(CancellationToken cancellationToken)
    {
        foreach (var name in await FindAsync(cancellationToken))
        {
            await using var lease = await leases.AcquireAsync(Leases.ForRenewal(name), cancellationToken);
            if (
                await ReadAsync(name, cancellationToken) is { } state
                && state.Orders.TrueForAll(order =>
                    order.Certificate?.NotAfter < time.GetUtcNow() || order is { Certificate: null, Pending: null }
                )
            )
            {
                await DeleteAsync(name, state, cancellationToken);
            }
        }
    }

    /// <summary>
    /// Removes all that the engine keeps for a renewal. The state goes last, since it says what there is.
    /// </summary>
    public async Task DeleteAsync(string id, RenewalState? state, CancellationToken cancellationToken)
    {
        foreach (var order in (state?.Orders.Select(order => order.Name) ?? []).Union([null]))
            await records.DeleteAsync(CertificateRecords.KeyFor(id, order), cancellationToken);
        await records.DeleteAsync(NoticeRecords.KeyFor(id), cancellationToken);
        await records.DeleteAsync(RenewalStates.KeyFor(id), cancellationToken);
    }

    private async Task<List<string>> FindAsync(CancellationToken cancellationToken)
    {
        var states = await records.Store.ListAsync(Collections.State, cancellationToken);
        return _names = [
            .. states
                .Where(RecordKey.IsValidName)
                .Except(
                    await records.Store.ListAsync(RecordKey.Renewals, cancellationToken),
                    StringComparer.OrdinalIgnoreCase
                ),
        ];
    }

    // Null if it is no orphan after all.
    private async Task<RenewalState?> ReadAsync(string name, CancellationToken cancellationToken) =>
        (await records.ReadAsync(RenewalStates.KeyFor(name), StoredJson.Default.RenewalState, cancellationToken)).Value
            is { } state
        && await records.Store.ReadAsync(RenewalFiles.KeyFor(state.Id ?? name), cancellationToken) is null
            ? state
            : null;

    private async Task MoveAsync(string from, RenewalState state, RenewalView view, CancellationToken cancellationToken)
    {
        foreach (var order in state.Orders)
        {
            var target = CertificateRecords.KeyFor(view.Id, order.Name);
            if (
                await records.Store.ReadAsync(CertificateRecords.KeyFor(from, order.Name), cancellationToken) is
                { } certificate
            )
            {
                _ = await records.Store.TryWriteAsync(
                    target,
                    certificate.Content,
                    (await records.Store.ReadAsync(target, cancellationToken))?.Version,
                    cancellationToken
                ) ?? throw records.Conflict(target);
            }
        }

        // With no history it is not the old file renamed but a new one, and a new renewal runs all its steps.
        if (!view.File.HasHistory)
            state.RepeatDeliveries();
        logger.Adopted(view.Id, state.Id ?? from);
        state.Id = view.Id;
        await records.WriteAsync(
            RenewalStates.KeyFor(view.Id),
            state,
            StoredJson.Default.RenewalState,
            null,
            cancellationToken
        );
        await DeleteAsync(from, state, CancellationToken.None);
    }
}
