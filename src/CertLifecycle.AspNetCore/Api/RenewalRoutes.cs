using System.Text.Json;
using System.Text.Json.Nodes;

namespace CertLifecycle.AspNetCore;

/// <summary>The routes under <c>api/renewals</c>.</summary>
internal static class RenewalRoutes
{
    public static void Map(ApiRoutes routes)
    {
        routes.Get("/api/renewals", ListAsync);
        routes.Get("/api/renewals/{id}", ShowAsync);
        routes.Post("/api/renewals/{id}/renew", RenewAsync);
        routes.Post("/api/renewals/{id}/cancel", CancelAsync);
        routes.Post("/api/renewals/{id}/revoke", RevokeAsync);
        routes.Post("/api/renewals/{id}/test-hook", TestHookAsync);
    }

    private static async Task ListAsync(ApiCall call)
    {
        var query = new CertificateQuery
        {
            Search = call.Query("search"),
            Offset = call.Number("offset", 0),
            Limit = call.Number("limit", 50),
        };
        var page = JsonSerializer.SerializeToNode(
            await call.Get<ICertificateManager>().SearchAsync(query, call.Aborted),
            ApiJson.Default.CertificatePage
        )!;
        page["now"] = call.Get<TimeProvider>().GetUtcNow();
        await call.ReplyAsync(page);
    }

    // The definition stays out: a hand-written one may hold a secret in clear, and a command may hold one for good.
    private static async Task ShowAsync(ApiCall call)
    {
        var status = await FindAsync(call);
        var json = JsonSerializer
            .SerializeToNode(status with { Definition = null }, ApiJson.Default.RenewalStatus)!
            .AsObject();
        json.Remove("definition");
        json["hookRuns"] = JsonSerializer.SerializeToNode(
            await call.Get<IHookManager>().GetHistoryAsync(new() { RenewalId = status.Id, Limit = 20 }, call.Aborted),
            ApiJson.Default.IReadOnlyListHookRun
        );
        await call.ReplyAsync(json);
    }

    private static async Task RenewAsync(ApiCall call)
    {
        var given = await call.ReadOptionsAsync("force", "noCache", "dryRun");
        var options = new RenewOptions
        {
            Force = Flag("force"),
            NoCache = Flag("noCache"),
            DryRun = Flag("dryRun"),
            TriggeredBy = call.Caller,
        };
        await call.ReplyAsync(
            JsonSerializer.SerializeToNode(
                await call.Get<ICertificateManager>().RenewAsync((await FindAsync(call)).Id, options, call.Stopping),
                ApiJson.Default.RenewalResult
            )
        );

        bool Flag(string name) =>
            given.TryGetValue(name, out var text)
            && (
                bool.TryParse(text, out var value) ? value : throw new ApiRefusal(400, $"{name} must be true or false.")
            );
    }

    private static async Task CancelAsync(ApiCall call)
    {
        var id = (await FindAsync(call)).Id;
        await call.Get<ICertificateManager>().CancelAsync(id, call.Stopping);
        await call.ReplyAsync(new JsonObject { ["id"] = id });
    }

    private static async Task RevokeAsync(ApiCall call)
    {
        var text = (await call.ReadOptionsAsync("reason")).GetValueOrDefault(
            "reason",
            nameof(RevocationReason.Unspecified)
        );
        var reason =
            text.All(char.IsAsciiLetter) && Enum.TryParse<RevocationReason>(text, ignoreCase: true, out var value)
                ? value
                : throw new ApiRefusal(
                    400,
                    $"reason must be one of {string.Join(", ", Enum.GetNames<RevocationReason>())}."
                );
        var result = await call.Get<ICertificateManager>()
            .RevokeAsync(
                (await FindAsync(call)).Id,
                new() { Reason = reason, TriggeredBy = call.Caller },
                call.Stopping
            );
        await call.ReplyAsync(JsonSerializer.SerializeToNode(result, ApiJson.Default.RenewalResult));
    }

    private static async Task TestHookAsync(ApiCall call)
    {
        var hookId = (await call.ReadOptionsAsync("hookId")).GetValueOrDefault("hookId")
            ?? throw new ApiRefusal(400, "hookId is missing.");
        var summary = await call.Get<IHookManager>()
            .TestAsync(hookId, (await FindAsync(call)).Id, call.Caller, call.Stopping);
        await call.ReplyAsync(JsonSerializer.SerializeToNode(summary, ApiJson.Default.HookRunSummary));
    }

    private static async Task<RenewalStatus> FindAsync(ApiCall call) =>
        await call.Get<ICertificateManager>().GetAsync(call.Route("id"), call.Aborted)
        ?? throw new ApiRefusal(404, $"There is no renewal with the id '{Text.Excerpt(call.Route("id"), 130)}'.");
}
