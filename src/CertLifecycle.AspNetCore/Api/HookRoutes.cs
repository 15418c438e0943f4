using System.Text.Json.Nodes;

namespace CertLifecycle.AspNetCore;

/// <summary>CertMate's routes for deploy hooks, with its names.</summary>
internal static class HookRoutes
{
    private const int MaxDocumentBytes = 4 * 1024 * 1024;
    private const int MaxHistory = 200;

    public static void Map(ApiRoutes routes, bool allowsChanges)
    {
        routes.Get("/api/deploy/config", async call =>
            await call.ReplyAsync(JsonNode.Parse(await Documents(call).GetJsonAsync(call.Aborted)))
        );
        routes.Post("/api/deploy/config", call =>
            allowsChanges
                ? SaveAsync(call)
                : throw new ApiRefusal(
                    403,
                    "Hooks cannot be changed here. The application must set AllowHookChanges in its call of MapCertLifecycle for that."
                )
        );
        routes.Post("/api/deploy/test/{id}", TestAsync);
        routes.Post("/api/certificates/{domain}/deploy", DeployAsync);
        routes.Get("/api/deploy/history", HistoryAsync);
    }

    private static IHookDocumentManager Documents(ApiCall call) =>
        call.Context.RequestServices.GetService<IHookDocumentManager>()
        ?? throw new ApiRefusal(
            501,
            "This application has no hook document. Reference the package CertLifecycle.Hooks and call AddHooks()."
        );

    private static async Task SaveAsync(ApiCall call)
    {
        await Documents(call).ReplaceJsonAsync(await call.ReadTextAsync(MaxDocumentBytes), call.Caller, call.Stopping);
        await call.ReplyAsync(new JsonObject { ["message"] = "Deploy configuration saved" });
    }

    private static async Task TestAsync(ApiCall call)
    {
        var id = call.Route("id");
        var domain = (await call.ReadOptionsAsync("domain")).GetValueOrDefault("domain");
        try
        {
            var summary = await call.Get<IHookManager>()
                .TestAsync(id, string.IsNullOrWhiteSpace(domain) ? null : domain, call.Caller, call.Stopping);
            await call.ReplyAsync(ToResult(summary.Runs.FirstOrDefault(run => !run.Succeeded) ?? summary.Runs[0]));
        }
        catch (CertLifecycleException exception) when (exception.Error.Kind == ErrorKind.Configuration)
        {
            var document = call.Context.RequestServices.GetService<IHookDocumentManager>() is { } documents
                ? JsonNode.Parse(await documents.GetJsonAsync(call.Aborted))
                : null;
            var isSaved = document
                ?["domain_hooks"]!.AsObject()
                .Select(entry => entry.Value)
                .Append(document["global_hooks"])
                .Any(list => list!.AsArray().Any(hook => (string?)hook!["id"] == id));
            await call.ReplyAsync(
                new JsonObject
                {
                    ["error"] = exception.Message,
                    ["hook_id"] = Text.Excerpt(id, 256),
                    ["reason"] = isSaved == true ? "certificate_missing" : "hook_missing_from_config",
                },
                404
            );
        }
    }

    private static async Task DeployAsync(ApiCall call)
    {
        if (!Identifier.TryParse(call.Route("domain"), out var domain, out var problem))
            throw new ApiRefusal(400, problem);
        try
        {
            var summary = await call.Get<IHookManager>().RunAsync(domain.Value, call.Caller, call.Stopping);
            await call.ReplyAsync(
                new JsonObject
                {
                    ["ok"] = summary.Succeeded,
                    ["total"] = summary.Runs.Count,
                    ["succeeded"] = summary.Runs.Count(run => run.Succeeded),
                    ["failed"] = summary.Runs.Count(run => !run.Succeeded),
                    ["results"] = new JsonArray([.. summary.Runs.Select(ToResult)]),
                    ["error"] = summary.Error,
                }
            );
        }
        catch (CertLifecycleException exception) when (exception.Error.Kind == ErrorKind.Configuration)
        {
            throw new ApiRefusal(404, exception.Message);
        }
    }

    private static async Task HistoryAsync(ApiCall call)
    {
        var query = new HookHistoryQuery
        {
            Limit = Math.Clamp(call.Number("limit", 50), 1, MaxHistory),
            Domain = call.Query("domain"),
        };
        await call.ReplyAsync(
            new JsonArray([.. (await call.Get<IHookManager>().GetHistoryAsync(query, call.Aborted)).Select(ToResult)])
        );
    }

    private static JsonNode ToResult(HookRun run) =>
        new JsonObject
        {
            ["hook_id"] = run.HookId,
            ["hook_name"] = run.HookName,
            ["domain"] = run.Domain,
            ["event"] = run.Event.ToString().ToLowerInvariant(),
            ["exit_code"] = run.ExitCode,
            ["stdout"] = run.Output ?? "",
            ["stderr"] = run.ErrorOutput ?? "",
            ["success"] = run.Succeeded,
            ["duration_ms"] = (long)run.Duration.TotalMilliseconds,
            ["timestamp"] = run.At.UtcDateTime,
            ["error"] = run.Error,
            ["dry_run"] = run.IsDryRun,
            ["triggered_by"] = run.TriggeredBy,
        };
}
