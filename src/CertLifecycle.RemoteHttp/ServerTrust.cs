using System.Diagnostics.CodeAnalysis;
using System.Net.Security;

namespace CertLifecycle.RemoteHttp;

/// <summary>A step's <c>trustedRootsFile</c> and <c>acceptAnyCertificate</c>.</summary>
[SuppressMessage("Security", "CA5359", Justification = "Only where the user has asked for it.")]
internal sealed class ServerTrust(StepSettings settings)
{
    public const string Advice =
        "If its certificate is from a private CA or self-signed, give that in trustedRootsFile.";

    private readonly string? _roots = settings.GetPath("trustedRootsFile");
    private readonly bool _acceptsAny = settings.GetBoolean("acceptAnyCertificate") == true;

    public async Task<SocketsHttpHandler> CreateHandlerAsync(Uri target, CancellationToken cancellationToken)
    {
        var handler = await HttpHandlers.CreateAsync(target, _roots, cancellationToken);
        if (_acceptsAny)
            handler.SslOptions.RemoteCertificateValidationCallback = (_, _, _, _) => true;
        return handler;
    }

    public async Task<RemoteCertificateValidationCallback> CreateCallbackAsync(CancellationToken cancellationToken)
    {
        var policy = _roots is null
            ? null
            : TrustedRoots.ToPolicy(await TrustedRoots.ReadTextAsync(_roots, cancellationToken), _roots);
        return (_, certificate, chain, errors) =>
            _acceptsAny
            || (
                policy is null
                    ? errors == SslPolicyErrors.None
                    : TrustedRoots.Accepts(policy, certificate, chain, errors)
            );
    }

    /// <summary>Has a failure name the server, and ends the work at its time limit.</summary>
    public static async Task AtAsync(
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
            var isTls =
                exception is System.Security.Authentication.AuthenticationException
                || exception.InnerException is System.Security.Authentication.AuthenticationException;
            throw new CertLifecycleException(
                ErrorKind.Unavailable,
                $"{server.Scheme}://{server.Authority}: {Text.Excerpt(exception.GetBaseException().Message, 600)}{(isTls ? $" {Advice}" : "")}"
            );
        }
    }
}
