using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;

namespace CertLifecycle.AspNetCore;

/// <summary>
/// Answers http-01 ahead of all the application's middleware. A request for an unknown token is passed on, since the
/// application may be a proxy.
/// </summary>
internal sealed class ChallengeMiddleware(Func<IChallengeAnswers> getAnswers) : IStartupFilter
{
    private const string Folder = "/.well-known/acme-challenge/";

    public Action<IApplicationBuilder> Configure(Action<IApplicationBuilder> next) =>
        application =>
        {
            application.Use(Wrap);
            next(application);
        };

    private RequestDelegate Wrap(RequestDelegate next) =>
        context => IsChallenge(context.Request) ? AnswerAsync(context, next) : next(context);

    private static bool IsChallenge(HttpRequest request) =>
        request.Path.Value?.StartsWith(Folder, StringComparison.Ordinal) == true && request.Method is "GET" or "HEAD";

    private async Task AnswerAsync(HttpContext context, RequestDelegate next)
    {
        var token = context.Request.Path.Value![Folder.Length..];
        string? answer;
        try
        {
            answer = await getAnswers().FindHttpAnswerAsync(token, context.RequestAborted);
        }
        catch (CertLifecycleException)
        {
            // The store's error has been logged already, and must not be shown to an anonymous client.
            context.Response.StatusCode = StatusCodes.Status503ServiceUnavailable;
            return;
        }

        if (answer is null)
        {
            await next(context);
            return;
        }

        context.Response.ContentType = "text/plain";
        context.Response.ContentLength = answer.Length;
        context.Response.Headers.CacheControl = "no-store";
        await context.Response.WriteAsync(answer, context.RequestAborted);
    }
}
