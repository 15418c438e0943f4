using System.Security.Authentication;

namespace CertLifecycle.RemoteHttp;

internal static class RemoteCall
{
    private const string TlsAdvice =
        "If its certificate is from a private CA or self-signed, give that in trustedRootsFile.";

    /// <summary>Runs work on a server within a time limit. A failure becomes an error that names the server.</summary>
    public static async Task RunAsync(
        Uri server,
        TimeLimit limit,
        Func<CancellationToken, Task> work,
        CancellationToken cancellationToken
    )
    {
        try
        {
            await limit.RunAsync(work, cancellationToken);
        }
        catch (Exception exception) when (!cancellationToken.IsCancellationRequested)
        {
            var cause = Text.Excerpt(exception.GetBaseException().Message, 600);
            var isTls = exception is AuthenticationException || exception.InnerException is AuthenticationException;
            var advice = isTls ? $" {TlsAdvice}" : "";
            throw new CertLifecycleException(
                ErrorKind.Unavailable,
                $"{server.Scheme}://{server.Authority}: {cause}{advice}"
            );
        }
    }
}
