using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.Hosting;

namespace CertLifecycle.AspNetCore;

/// <summary>Maps routes behind the checks that all of them share.</summary>
internal sealed class ApiRoutes(
    IEndpointRouteBuilder group,
    Func<HttpContext, Task<AuthorizationResult>> authorize,
    CallAudit audit,
    IHostApplicationLifetime host,
    ILogger<ApiRoutes> logger
)
{
    public void Get(string pattern, Func<ApiCall, Task> handler) => group.MapGet(pattern, Wrap(handler));

    public void Post(string pattern, Func<ApiCall, Task> handler) => group.MapPost(pattern, Wrap(handler));

    private RequestDelegate Wrap(Func<ApiCall, Task> handler) => context => HandleAsync(context, handler);

    private async Task HandleAsync(HttpContext context, Func<ApiCall, Task> handler)
    {
        var call = new ApiCall(context, host.ApplicationStopping);
        var isWrite = context.Request.Method == "POST";
        context.Response.Headers.CacheControl = "no-store";
        context.Response.Headers.XContentTypeOptions = "nosniff";

        CallAudit.OpenRow? auditRow = null;
        try
        {
            await EnforcePolicyAsync(context);
            if (isWrite)
            {
                RefuseCrossSite(context.Request);
                auditRow = await audit.BeginAsync(call);
            }

            await handler(call);
        }
        catch (ApiException exception)
        {
            await call.FailAsync(exception.Status, exception.Message);
        }
        catch (CertLifecycleException exception)
        {
            await call.FailAsync(StatusOf(exception.Error.Kind), exception.Message);
        }

        if (auditRow is not null)
            await audit.EndAsync(auditRow, call);

        if (isWrite)
        {
            var path = call.Path;
            logger.Called(call.Caller, context.Request.Method, path, context.Response.StatusCode);
        }
    }

    // The framework has checked the policy already, unless AllowAnonymous on an outer group has switched that off.
    private async Task EnforcePolicyAsync(HttpContext context)
    {
        if (context.GetEndpoint()?.Metadata.GetMetadata<IAllowAnonymous>() is null)
            return;

        var result = await authorize(context);
        if (!result.Succeeded)
            throw ApiException.Forbidden("The caller does not meet the authorization policy.");
    }

    private static void RefuseCrossSite(HttpRequest request)
    {
        if (CrossSiteCheck.MayBeCrossSite(request))
        {
            throw ApiException.Forbidden(
                "This request may come from another site. "
                    + "Send it from the same origin, as application/json, or with a bearer token."
            );
        }
    }

    private static int StatusOf(ErrorKind kind) =>
        kind switch
        {
            ErrorKind.Configuration => StatusCodes.Status400BadRequest,
            ErrorKind.Store => StatusCodes.Status503ServiceUnavailable,
            _ => StatusCodes.Status502BadGateway,
        };
}
