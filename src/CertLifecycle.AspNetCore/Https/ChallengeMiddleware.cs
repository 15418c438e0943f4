using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;

namespace CertLifecycle.AspNetCore;

/// <summary>
/// Answers http-01 ahead of all the application's middleware. A token that is none of ours passes on, since the
/// application may be a proxy.
/// </summary>
internal sealed class ChallengeMiddleware : IStartupFilter
{
    private const string Folder = "/.well-known/acme-challenge/";

    public Action<IApplicationBuilder> Configure(Action<IApplicationBuilder> next) =>
        application =>
        {
            application.Use(rest =>
                context =>
                    context.Request.Path.Value?.StartsWith(Folder, StringComparison.Ordinal) == true
                    && context.Request.Method is "GET" or "HEAD"
                        ? AnswerAsync(context, rest)
                        : rest(context)
            );
            next(application);
        };

    private static async Task AnswerAsync(HttpContext context, RequestDelegate rest)
    {
        string? answer;
        try
        {
            answer = await context
                .RequestServices.GetRequiredService<IChallengeAnswers>()
                .FindHttpAnswerAsync(context.Request.Path.Value![Folder.Length..], context.RequestAborted);
        }
        catch (CertLifecycleException)
        {
            // The store's trouble is in the log already, and is nothing to tell a stranger.
            context.Response.StatusCode = StatusCodes.Status503ServiceUnavailable;
            return;
        }

        if (answer is null)
        {
            await rest(context);
            return;
        }

        context.Response.ContentType = "text/plain";
        context.Response.ContentLength = answer.Length;
        context.Response.Headers.CacheControl = "no-store";
        await context.Response.WriteAsync(answer, context.RequestAborted);
    }
}
