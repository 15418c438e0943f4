using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>The commands that select stored renewals.</summary>
internal static class RenewalCommands
{
    public static async Task<int> RenewAsync(Call call)
    {
        var filter = call.Flags.Filter();
        var results = await (await call.OpenAsync()).RenewManyAsync(filter, call.RenewOptions, call.Cancellation);
        if (results.Count == 0 && filter is not null)
            throw call.NoMatch();
        if (results.Count == 0)
            call.Terminal.Warn($"There are no renewals in {call.Store}.");
        else
            await TaskCommands.WarnIfUnscheduledAsync(call);
        return Views.PrintResults(call.Terminal, results);
    }

    public static async Task<int> ListAsync(Call call)
    {
        var all = await (await call.OpenAsync()).ListAsync(call.Flags.Filter(), call.Cancellation);
        if (call.Terminal.IsJson)
            call.Terminal.Print(new JsonArray([.. all.Select(Views.ToJson)]));
        else if (all.Count == 0)
            call.Terminal.Line($"There are no {(call.Flags.Filter() is null ? "" : "such ")}renewals in {call.Store}.");
        else
            Views.PrintList(call.Terminal, all);
        if (all.Any(status => status.Owner is null))
            await TaskCommands.WarnIfUnscheduledAsync(call);
        return Program.Success;
    }

    public static async Task<int> ShowAsync(Call call)
    {
        var found = await call.SelectAsync();
        if (call.Terminal.IsJson)
        {
            call.Terminal.Print(
                call.Flags.Has(Flags.Id) ? Details.ToJson(found[0]) : new JsonArray([.. found.Select(Details.ToJson)])
            );
        }
        foreach (var status in found.Where(_ => !call.Terminal.IsJson))
            Details.Print(call.Terminal, status);
        return Program.Success;
    }

    public static Task<int> CancelAsync(Call call) =>
        !call.Flags.Has(Flags.Request)
            ? ChangeAsync(call, "cancelled", (manager, id) => manager.CancelAsync(id, call.Cancellation))
            : ChangeAsync(call, "withdrawn", async (manager, id) =>
            {
                if (await manager.CancelPendingAsync(id, call.Cancellation) == 0)
                    throw new CertLifecycleException(ErrorKind.Configuration, "It has no pending request.");
            });

    public static async Task<int> RevokeAsync(Call call)
    {
        var options = new RevokeOptions { Reason = call.Flags.Reason(), TriggeredBy = Call.Caller };
        var found = await call.SelectAsync();
        await call.Terminal.ConfirmAsync(
            $"Revoke the certificate of {Text.Excerpt(string.Join(", ", found.Select(status => status.Id)), 500)}? That cannot be undone.",
            call.Flags,
            call.Cancellation
        );
        List<RenewalResult> results = [];
        foreach (var id in found.Select(status => status.Id))
        {
            try
            {
                results.Add(await call.Get<ICertificateManager>().RevokeAsync(id, options, call.Cancellation));
            }
            catch (CertLifecycleException exception)
            {
                results.Add(
                    new RenewalResult
                    {
                        Id = id,
                        Outcome = RenewalOutcome.Failed,
                        Errors = [exception.Error],
                    }
                );
            }
        }
        return Views.PrintResults(call.Terminal, results);
    }

    /// <summary>One renewal's refusal stops no other.</summary>
    public static async Task<int> ChangeAsync(Call call, string done, Func<ICertificateManager, string, Task> change)
    {
        List<JsonObject> results = [];
        foreach (var id in (await call.SelectAsync()).Select(status => status.Id))
        {
            try
            {
                await change(call.Get<ICertificateManager>(), id);
                results.Add(new() { ["id"] = id, ["outcome"] = done });
                if (!call.Terminal.IsJson)
                    call.Terminal.Line($"{id}: {done}");
            }
            catch (CertLifecycleException exception)
            {
                results.Add(
                    new()
                    {
                        ["id"] = id,
                        ["outcome"] = "failed",
                        ["error"] = exception.Message,
                    }
                );
                call.Terminal.Complain($"{id}: {exception.Message}");
            }
        }
        if (call.Terminal.IsJson)
            call.Terminal.Print(new JsonArray([.. results]));
        return results.Exists(result => result.ContainsKey("error")) ? Program.Failure : Program.Success;
    }

    /// <summary>A definition that the engine refuses is a mistake on the command line.</summary>
    public static async Task<T> AsUsageAsync<T>(Task<T> defining)
    {
        try
        {
            return await defining;
        }
        catch (CertLifecycleException exception) when (exception.Error.Kind == ErrorKind.Configuration)
        {
            throw new UsageException(exception.Message);
        }
    }
}
