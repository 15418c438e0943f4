using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>The commands that select stored renewals.</summary>
internal static class RenewalCommands
{
    public static async Task<int> RenewAsync(CommandContext context, TimeSpan? nextRunIn = null)
    {
        var filter = context.Arguments.Filter();
        var manager = await context.OpenExistingAsync();
        var options = context.CreateRenewOptions() with { NextRunIn = nextRunIn };
        var results = await manager.RenewManyAsync(filter, options, context.Cancellation);
        if (results.Count == 0 && filter is not null)
            throw context.NoRenewalMatches();

        if (results.Count == 0)
            context.Terminal.Warn($"There are no renewals in {context.Store}.");
        else
            await new PeriodicTaskCheck(context).WarnOnTerminalAsync(need: null);

        var exitCode = ResultView.PrintAll(context.Terminal, results);
        await FitPeriodAsync(context, results);
        return exitCode;
    }

    public static async Task<int> ListAsync(CommandContext context)
    {
        var terminal = context.Terminal;
        var filter = context.Arguments.Filter();
        var renewals = await ListWithoutCreatingAsync(context, filter);

        if (terminal.IsJson)
            terminal.Print(new JsonArray([.. renewals.Select(ListView.ToJson)]));
        else if (renewals.Count > 0)
            ListView.Print(terminal, renewals);
        else if (filter is null)
            terminal.Line($"There are no renewals in {context.Store}.");
        else
            terminal.Line($"There are no such renewals in {context.Store}.");

        // A renewal that an application defines is renewed by that application, and needs no periodic task.
        if (renewals.Any(renewal => renewal.Owner is null))
            await new PeriodicTaskCheck(context).WarnOnTerminalAsync(PeriodNeed.Of(renewals));

        return ExitCodes.Success;
    }

    public static async Task<int> ShowAsync(CommandContext context)
    {
        var terminal = context.Terminal;
        var renewals = await context.SelectRenewalsAsync();
        if (!terminal.IsJson)
        {
            foreach (var renewal in renewals)
                DetailsView.Print(terminal, renewal);
        }
        else if (context.Arguments.Has(Flags.Id))
        {
            terminal.Print(DetailsView.ToJson(renewals[0]));
        }
        else
        {
            terminal.Print(new JsonArray([.. renewals.Select(DetailsView.ToJson)]));
        }

        return ExitCodes.Success;
    }

    public static Task<int> PauseAsync(CommandContext context) =>
        ChangeEachAsync(context, "paused", id => context.Services.Manager.PauseAsync(id, context.Cancellation));

    public static Task<int> ResumeAsync(CommandContext context) =>
        ChangeEachAsync(context, "resumed", id => context.Services.Manager.ResumeAsync(id, context.Cancellation));

    public static Task<int> CancelAsync(CommandContext context)
    {
        if (context.Arguments.Has(Flags.Request))
            return ChangeEachAsync(context, "withdrawn", id => WithdrawRequestAsync(context, id));

        return ChangeEachAsync(context, "cancelled", id =>
            context.Services.Manager.CancelAsync(id, context.Cancellation)
        );
    }

    public static async Task<int> RevokeAsync(CommandContext context)
    {
        var options = new RevokeOptions { Reason = context.Arguments.GetReason(), TriggeredBy = CommandContext.Caller };
        var renewals = await context.SelectRenewalsAsync();
        var ids = renewals.Select(renewal => renewal.Id).ToList();

        var question = $"Revoke the certificate of {Text.Excerpt(string.Join(", ", ids), 500)}? That cannot be undone.";
        await context.Terminal.ConfirmAsync(question, context.Arguments, context.Cancellation);

        List<RenewalResult> results = [];
        foreach (var id in ids)
            results.Add(await RevokeOneAsync(context, id, options));

        return ResultView.PrintAll(context.Terminal, results);
    }

    // A script may ask for the list before its first enrollment, so a store that is not there yet is no error.
    private static async Task<IReadOnlyList<RenewalStatus>> ListWithoutCreatingAsync(
        CommandContext context,
        RenewalFilter? filter
    )
    {
        if (context.Store.SeemsMistyped)
            return [];

        var manager = await context.OpenAsync();
        return await manager.ListAsync(filter, context.Cancellation);
    }

    // A CA may shorten its lifetimes at any renewal.
    private static async Task FitPeriodAsync(CommandContext context, IReadOnlyList<RenewalResult> results)
    {
        List<RenewalStatus> renewed = [];
        foreach (var result in results.Where(result => result.Outcome == RenewalOutcome.Issued))
        {
            if (await context.Services.Manager.GetAsync(result.Id, context.Cancellation) is { } status)
                renewed.Add(status);
        }

        await new PeriodicTaskInstaller(context).FitPeriodAsync(PeriodNeed.Of(renewed));
    }

    private static async Task<RenewalResult> RevokeOneAsync(CommandContext context, string id, RevokeOptions options)
    {
        try
        {
            return await context.Services.Manager.RevokeAsync(id, options, context.Cancellation);
        }
        catch (CertLifecycleException exception)
        {
            return new RenewalResult
            {
                Id = id,
                Outcome = RenewalOutcome.Failed,
                Errors = [exception.Error],
            };
        }
    }

    private static async Task WithdrawRequestAsync(CommandContext context, string id)
    {
        var withdrawn = await context.Services.Manager.CancelPendingAsync(id, context.Cancellation);
        if (withdrawn == 0)
            throw new CertLifecycleException(ErrorKind.Configuration, "It has no pending request.");
    }

    /// <summary>Changes each selected renewal by its id. A failure with one does not stop the others.</summary>
    private static async Task<int> ChangeEachAsync(CommandContext context, string outcome, Func<string, Task> change)
    {
        var terminal = context.Terminal;
        var renewals = await context.SelectRenewalsAsync();
        var exitCode = ExitCodes.Success;
        List<JsonObject> results = [];
        foreach (var id in renewals.Select(renewal => renewal.Id))
        {
            try
            {
                await change(id);
                results.Add(new JsonObject { ["id"] = id, ["outcome"] = outcome });
                if (!terminal.IsJson)
                    terminal.Line($"{id}: {outcome}");
            }
            catch (CertLifecycleException exception)
            {
                results.Add(
                    new JsonObject
                    {
                        ["id"] = id,
                        ["outcome"] = "failed",
                        ["error"] = exception.Message,
                    }
                );
                terminal.Error($"{id}: {exception.Message}");
                exitCode = ExitCodes.Failure;
            }
        }

        if (terminal.IsJson)
            terminal.Print(new JsonArray([.. results]));

        return exitCode;
    }
}
