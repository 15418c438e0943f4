using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Http;

namespace CertLifecycle.AspNetCore;

/// <summary>The routes for deploy hooks, with the paths and JSON names of CertMate's API.</summary>
internal sealed class HookRoutes(
    Func<IHookManager> getHooks,
    Func<IHookDocumentManager?> findDocuments,
    bool allowsChanges
)
{
    private const int MaxDocumentBytes = 4 * 1024 * 1024;
    private const int MaxHistory = 200;

    public void Map(ApiRoutes routes)
    {
        routes.Get("/api/deploy/config", ShowAsync);
        routes.Post("/api/deploy/config", SaveAsync);
        routes.Post("/api/deploy/test/{id}", TestAsync);
        routes.Post("/api/certificates/{domain}/deploy", DeployAsync);
        routes.Get("/api/deploy/history", HistoryAsync);
    }

    private async Task ShowAsync(ApiCall call)
    {
        var json = await RequireDocuments().GetJsonAsync(call.Aborted);
        await call.ReplyAsync(JsonNode.Parse(json));
    }

    private async Task SaveAsync(ApiCall call)
    {
        if (!allowsChanges)
        {
            throw ApiException.Forbidden(
                "Hooks cannot be changed here. "
                    + "The application must set AllowHookChanges in its call of MapCertLifecycle for that."
            );
        }

        var documents = RequireDocuments();
        var json = await call.ReadTextAsync(MaxDocumentBytes);
        await documents.ReplaceJsonAsync(json, call.Caller, call.Stopping);
        await call.ReplyAsync(new JsonObject { ["message"] = "Deploy configuration saved" });
    }

    private async Task TestAsync(ApiCall call)
    {
        var id = call.Route("id");
        var body = await call.ReadOptionsAsync("domain");
        var domain = body.GetValueOrDefault("domain");
        if (string.IsNullOrWhiteSpace(domain))
            domain = null;

        try
        {
            var summary = await getHooks().TestAsync(id, domain, call.Caller, call.Stopping);
            var firstFailure = summary.Runs.FirstOrDefault(run => !run.Succeeded);
            await call.ReplyAsync(ToResult(firstFailure ?? summary.Runs[0]));
        }
        catch (CertLifecycleException exception) when (exception.Error.Kind == ErrorKind.Configuration)
        {
            var isInDocument = await IsInDocumentAsync(id, call.Aborted);
            var error = new JsonObject
            {
                ["error"] = exception.Message,
                ["hook_id"] = Text.Excerpt(id, 256),
                ["reason"] = isInDocument ? "certificate_missing" : "hook_missing_from_config",
            };
            await call.ReplyAsync(error, StatusCodes.Status404NotFound);
        }
    }

    private async Task DeployAsync(ApiCall call)
    {
        if (!Identifier.TryParse(call.Route("domain"), out var domain, out var problem))
            throw ApiException.BadRequest(problem);

        try
        {
            var summary = await getHooks().RunAsync(domain.Value, call.Caller, call.Stopping);
            await call.ReplyAsync(ToSummary(summary));
        }
        catch (CertLifecycleException exception) when (exception.Error.Kind == ErrorKind.Configuration)
        {
            throw ApiException.NotFound(exception.Message);
        }
    }

    private async Task HistoryAsync(ApiCall call)
    {
        var limit = call.QueryNumber("limit", ApiCall.DefaultPageSize);
        var query = new HookHistoryQuery { Limit = Math.Clamp(limit, 1, MaxHistory), Domain = call.Query("domain") };
        var runs = await getHooks().GetHistoryAsync(query, call.Aborted);
        await call.ReplyAsync(new JsonArray([.. runs.Select(ToResult)]));
    }

    private IHookDocumentManager RequireDocuments() =>
        findDocuments()
        ?? throw new ApiException(
            StatusCodes.Status501NotImplemented,
            "This application has no hook document. Reference the package CertLifecycle.Hooks and call AddHooks()."
        );

    private async Task<bool> IsInDocumentAsync(string hookId, CancellationToken cancellationToken)
    {
        if (findDocuments() is not { } documents)
            return false;

        var document = JsonNode.Parse(await documents.GetJsonAsync(cancellationToken));
        if (document is null)
            return false;

        var domainHooks = document["domain_hooks"]!.AsObject().SelectMany(entry => entry.Value!.AsArray());
        var globalHooks = document["global_hooks"]!.AsArray();
        return domainHooks.Concat(globalHooks).Any(hook => (string?)hook!["id"] == hookId);
    }

    private static JsonObject ToSummary(HookRunSummary summary) =>
        new()
        {
            ["ok"] = summary.Succeeded,
            ["total"] = summary.Runs.Count,
            ["succeeded"] = summary.Runs.Count(run => run.Succeeded),
            ["failed"] = summary.Runs.Count(run => !run.Succeeded),
            ["results"] = new JsonArray([.. summary.Runs.Select(ToResult)]),
            ["error"] = summary.Error,
        };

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
