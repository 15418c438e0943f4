using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.AspNetCore;

/// <summary>The routes under <c>api/renewals</c>.</summary>
internal sealed class RenewalRoutes(ICertificateManager manager, Func<IHookManager> getHooks, TimeProvider time)
{
    private const int HookRunsShown = 20;

    public void Map(ApiRoutes routes)
    {
        routes.Get("/api/renewals", ListAsync);
        routes.Get("/api/renewals/{id}", ShowAsync);
        routes.Post("/api/renewals/{id}/renew", RenewAsync);
        routes.Post("/api/renewals/{id}/cancel", CancelAsync);
        routes.Post("/api/renewals/{id}/revoke", RevokeAsync);
        routes.Post("/api/renewals/{id}/test-hook", TestHookAsync);
    }

    private async Task ListAsync(ApiCall call)
    {
        var query = new CertificateQuery
        {
            Search = call.Query("search"),
            Offset = call.QueryNumber("offset", 0),
            Limit = call.QueryNumber("limit", ApiCall.DefaultPageSize),
        };
        var page = await manager.SearchAsync(query, call.Aborted);

        var json = JsonSerializer.SerializeToNode(page, ApiJson.Default.CertificatePage)!;
        json["now"] = time.GetUtcNow();
        await call.ReplyAsync(json);
    }

    // The definition is left out. A hand-written one may hold a secret in clear text, and a secret within a hook's
    // command is never encrypted.
    private async Task ShowAsync(ApiCall call)
    {
        var renewal = await FindAsync(call);
        var withoutDefinition = renewal with { Definition = null };
        var json = JsonSerializer.SerializeToNode(withoutDefinition, ApiJson.Default.RenewalStatus)!.AsObject();
        json.Remove("definition");

        var query = new HookHistoryQuery { RenewalId = renewal.Id, Limit = HookRunsShown };
        var hookRuns = await getHooks().GetHistoryAsync(query, call.Aborted);
        json["hookRuns"] = JsonSerializer.SerializeToNode(hookRuns, ApiJson.Default.IReadOnlyListHookRun);
        await call.ReplyAsync(json);
    }

    private async Task RenewAsync(ApiCall call)
    {
        var body = await call.ReadOptionsAsync("force", "noCache", "dryRun");
        var options = new RenewOptions
        {
            Force = ParseBoolean(body, "force"),
            NoCache = ParseBoolean(body, "noCache"),
            DryRun = ParseBoolean(body, "dryRun"),
            TriggeredBy = call.Caller,
        };

        var renewal = await FindAsync(call);
        var result = await manager.RenewAsync(renewal.Id, options, call.Stopping);
        await call.ReplyAsync(JsonSerializer.SerializeToNode(result, ApiJson.Default.RenewalResult));
    }

    private async Task CancelAsync(ApiCall call)
    {
        var renewal = await FindAsync(call);
        await manager.CancelAsync(renewal.Id, call.Stopping);
        await call.ReplyAsync(new JsonObject { ["id"] = renewal.Id });
    }

    private async Task RevokeAsync(ApiCall call)
    {
        var body = await call.ReadOptionsAsync("reason");
        var options = new RevokeOptions { Reason = ParseReason(body), TriggeredBy = call.Caller };

        var renewal = await FindAsync(call);
        var result = await manager.RevokeAsync(renewal.Id, options, call.Stopping);
        await call.ReplyAsync(JsonSerializer.SerializeToNode(result, ApiJson.Default.RenewalResult));
    }

    private async Task TestHookAsync(ApiCall call)
    {
        var body = await call.ReadOptionsAsync("hookId");
        if (!body.TryGetValue("hookId", out var hookId))
            throw ApiException.BadRequest("hookId is missing.");

        var renewal = await FindAsync(call);
        var summary = await getHooks().TestAsync(hookId, renewal.Id, call.Caller, call.Stopping);
        await call.ReplyAsync(JsonSerializer.SerializeToNode(summary, ApiJson.Default.HookRunSummary));
    }

    private async Task<RenewalStatus> FindAsync(ApiCall call)
    {
        var id = call.Route("id");
        return await manager.GetAsync(id, call.Aborted)
            ?? throw ApiException.NotFound($"There is no renewal with the id '{Text.Excerpt(id, 130)}'.");
    }

    private static bool ParseBoolean(Dictionary<string, string> body, string name)
    {
        if (!body.TryGetValue(name, out var text))
            return false;
        if (bool.TryParse(text, out var value))
            return value;

        throw ApiException.BadRequest($"{name} must be true or false.");
    }

    private static RevocationReason ParseReason(Dictionary<string, string> body)
    {
        if (!body.TryGetValue("reason", out var text))
            return RevocationReason.Unspecified;

        // Enum.TryParse would accept numbers and lists too.
        if (text.All(char.IsAsciiLetter) && Enum.TryParse<RevocationReason>(text, ignoreCase: true, out var reason))
            return reason;

        throw ApiException.BadRequest($"reason must be one of {string.Join(", ", Enum.GetNames<RevocationReason>())}.");
    }
}
