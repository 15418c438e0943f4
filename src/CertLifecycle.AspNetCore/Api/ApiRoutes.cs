using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;

namespace CertLifecycle.AspNetCore;

/// <summary>Ends a call with a status and <c>{ "error": text }</c>.</summary>
internal sealed class ApiRefusal(int status, string message) : Exception(message)
{
    public int Status => status;
}

/// <summary>Maps routes behind the checks that all of them share.</summary>
internal sealed class ApiRoutes(IEndpointRouteBuilder group, string policy, CallAudit audit)
{
    public void Get(string pattern, Func<ApiCall, Task> answer) =>
        group.MapGet(pattern, (RequestDelegate)(context => RunAsync(context, answer)));

    public void Post(string pattern, Func<ApiCall, Task> answer) =>
        group.MapPost(pattern, (RequestDelegate)(context => RunAsync(context, answer)));

    // A browser adds cookies, Windows and basic logins and client certificates by itself. It says where a request comes
    // from, and one too old for that cannot send JSON to another site unasked.
    private static bool IsCrossSite(HttpRequest request)
    {
        var headers = request.Headers;
        if (
            (headers.Cookie.Count == 0 || (headers.Origin.Count == 0 && !headers.ContainsKey("Sec-Fetch-Site")))
            && $"{headers.Authorization}".StartsWith("Bearer ", StringComparison.OrdinalIgnoreCase)
        )
        {
            return false;
        }
        if (headers.TryGetValue("Sec-Fetch-Site", out var site))
            return site != "same-origin";
        return headers.Origin.Count > 0
            ? !Uri.TryCreate(headers.Origin, UriKind.Absolute, out var origin)
                || !origin.Authority.Equals(request.Host.Value, StringComparison.OrdinalIgnoreCase)
            : headers.Cookie.Count > 0 && !request.HasJsonContentType();
    }

    private async Task RunAsync(HttpContext context, Func<ApiCall, Task> answer)
    {
        var call = new ApiCall(context);
        var isWrite = context.Request.Method == "POST";
        context.Response.Headers.CacheControl = "no-store";
        context.Response.Headers.XContentTypeOptions = "nosniff";
        CallAudit.OpenRow? row = null;
        try
        {
            // AllowAnonymous on an outer group switches the framework's check off.
            if (
                context.GetEndpoint()?.Metadata.GetMetadata<IAllowAnonymous>() is not null
                && !(await call.Get<IAuthorizationService>().AuthorizeAsync(context.User, context, policy)).Succeeded
            )
            {
                throw new ApiRefusal(403, "The caller does not meet the authorization policy.");
            }
            if (isWrite && IsCrossSite(context.Request))
            {
                throw new ApiRefusal(
                    403,
                    "This request may come from another site. Send it from the same origin, as application/json, or with a bearer token."
                );
            }
            row = isWrite ? await audit.BeginAsync(call) : null;
            await answer(call);
        }
        catch (ApiRefusal refusal)
        {
            await call.FailAsync(refusal.Status, refusal.Message);
        }
        catch (CertLifecycleException exception)
        {
            await call.FailAsync(
                exception.Error.Kind switch
                {
                    ErrorKind.Configuration => 400,
                    ErrorKind.Store => 503,
                    _ => 502,
                },
                exception.Message
            );
        }

        if (row is not null)
            await audit.EndAsync(row, call);
        if (isWrite)
        {
            var logger = call.Get<ILogger<ApiRoutes>>();
            var path = call.Path;
            logger.Called(call.Caller, context.Request.Method, path, context.Response.StatusCode);
        }
    }
}
