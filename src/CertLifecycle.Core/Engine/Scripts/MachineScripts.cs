using System.Text.Json;
using CertLifecycle.Binding;
using CertLifecycle.State;
using CertLifecycle.Storage;

namespace CertLifecycle.Engine;

/// <summary>Runs the post-execution scripts, given whether all went well and the run that is to report them.</summary>
internal delegate Task EndScripts(bool succeeded, RunScope? observer);

/// <summary>
/// Runs the scripts around renewals for this machine. A lease keeps its processes from doing so at the same time, and
/// the post-execution scripts are stored first, so that they follow even if the process is killed.
/// </summary>
internal sealed class MachineScripts(
    ScriptRunner runner,
    Records records,
    Leases leases,
    DefinitionBinder binder,
    EngineEnvironment environment,
    TimeProvider time,
    ILogger<RunScopes> logger
)
{
    // Machines share 256 lease names, since a file store keeps a lock file for each name.
    private const int LeaseDigits = 2;

    // The scripts of a machine that has not come back for this long are given up.
    private static readonly TimeSpan KeptFor = TimeSpan.FromDays(90);

    private readonly string _machine = Hashes.Short(environment.NodeName);

    private string Lease => $"scripts~{_machine[..LeaseDigits]}";

    /// <summary>Runs the pre-execution scripts. The caller must call the result, whatever happens.</summary>
    public async Task<EndScripts> BeginAsync(
        BoundRenewal renewal,
        string scriptsKey,
        RunScope scope,
        CancellationToken cancellationToken
    )
    {
        var key = new RecordKey(Collections.Scripts, $"{_machine}~{scriptsKey}") { Lease = Lease };
        var context = new ExecutionScriptContext
        {
            RenewalId = renewal.Id,
            FriendlyName = renewal.FriendlyName,
            IsDryRun = scope.Options.DryRun,
        };

        var lease = await leases.AcquireAsync(Lease, cancellationToken);
        try
        {
            await RunAllOwedAsync(cancellationToken);
            await StoreAsync(key, renewal.PostExecution, context, cancellationToken);
        }
        catch
        {
            await lease.DisposeAsync();
            throw;
        }

        await runner.RunAsync(RenewalStage.PreExecution, renewal.PreExecution, context, scope, cancellationToken);
        return async (succeeded, observer) =>
        {
            await using (lease)
                await EndAsync(key, renewal.PostExecution, context with { Succeeded = succeeded }, observer);
        };
    }

    /// <summary>Returns once no other process of this machine is between its scripts.</summary>
    public async Task WaitForOtherProcessesAsync(CancellationToken cancellationToken)
    {
        await using var lease = await leases.AcquireAsync(Lease, cancellationToken);
    }

    /// <summary>Runs the post-execution scripts that a process of this machine has not lived to run.</summary>
    public async Task RecoverAsync(CancellationToken cancellationToken)
    {
        var keys = (await records.ListKeysAsync(Collections.Scripts, cancellationToken)).ToList();
        foreach (var key in keys.Where(key => !IsOurs(key)))
            await ForgetIfAbandonedAsync(key, cancellationToken);

        if (!keys.Exists(IsOurs))
            return;

        await using var lease = await leases.TryAcquireAsync(Lease, cancellationToken);
        if (lease is not null)
            await RunAllOwedAsync(cancellationToken);
    }

    private bool IsOurs(RecordKey key) => key.Name.StartsWith(_machine, StringComparison.Ordinal);

    private async Task StoreAsync(
        RecordKey key,
        IReadOnlyList<BoundStep<IExecutionScript>> scripts,
        ExecutionScriptContext context,
        CancellationToken cancellationToken
    )
    {
        if (scripts.Count == 0)
            return;

        List<JsonElement> steps = [];
        foreach (var script in scripts)
            steps.Add((await script.ToStoredAsync(cancellationToken)).Json);

        var owed = new OwedScriptsRecord(
            context.RenewalId,
            context.FriendlyName,
            context.IsDryRun,
            time.GetUtcNow(),
            steps
        );
        await records.PutAsync(key, owed, StoredJson.Default.OwedScriptsRecord, cancellationToken);
    }

    // They undo what the others did, so cancellation does not stop them.
    private async Task EndAsync(
        RecordKey key,
        IReadOnlyList<BoundStep<IExecutionScript>> scripts,
        ExecutionScriptContext context,
        RunScope? observer
    )
    {
        await runner.RunAsync(RenewalStage.PostExecution, scripts, context, observer, CancellationToken.None);
        try
        {
            await records.DeleteAsync(key, CancellationToken.None);
        }
        catch (Exception exception)
        {
            logger.ChoreFailed("Noting that the post-execution scripts have run", exception.Describe());
        }
    }

    // The caller holds the lease.
    private async Task RunAllOwedAsync(CancellationToken cancellationToken)
    {
        foreach (var key in (await records.ListKeysAsync(Collections.Scripts, cancellationToken)).Where(IsOurs))
        {
            var read = await records.ReadOrSetAsideAsync(key, StoredJson.Default.OwedScriptsRecord, cancellationToken);
            if (read.Value is not { } owed || TryBind(owed) is not { } scripts)
                continue;

            logger.RunningOwedScripts(owed.RenewalId, owed.Since);
            var context = new ExecutionScriptContext
            {
                RenewalId = owed.RenewalId,
                FriendlyName = owed.FriendlyName,
                IsDryRun = owed.IsDryRun,
                Succeeded = false,
            };
            await EndAsync(key, scripts, context, observer: null);
        }
    }

    // Another application on this machine may have script types that this one lacks. Its own next run does those.
    private List<BoundStep<IExecutionScript>>? TryBind(OwedScriptsRecord owed)
    {
        try
        {
            return
            [
                .. owed.Steps.Select(
                    (step, index) => binder.BindStep<IExecutionScript>(Step.FromStored(step), $"postExecution[{index}]")
                ),
            ];
        }
        catch (CertLifecycleException exception)
        {
            logger.ScriptFailed(owed.RenewalId, "the post-execution script of an interrupted run", exception.Message);
            return null;
        }
    }

    private async Task ForgetIfAbandonedAsync(RecordKey key, CancellationToken cancellationToken)
    {
        var (owed, version) = await records.ReadOrSetAsideAsync(
            key,
            StoredJson.Default.OwedScriptsRecord,
            cancellationToken
        );
        if (owed is not null && owed.Since + KeptFor < time.GetUtcNow())
            await records.Store.TryDeleteAsync(key, version!, cancellationToken);
    }
}
