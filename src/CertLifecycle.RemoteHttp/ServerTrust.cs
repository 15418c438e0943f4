using System.Diagnostics.CodeAnalysis;
using System.Net.Security;

namespace CertLifecycle.RemoteHttp;

/// <summary>A step's <c>trustedRootsFile</c> and <c>acceptAnyCertificate</c>.</summary>
[SuppressMessage("Security", "CA5359", Justification = "Only where the user has asked for it.")]
internal sealed class ServerTrust(StepSettings settings)
{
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
        var policy = _roots is null ? null : await TrustedRoots.ReadPolicyAsync(_roots, cancellationToken);
        if (_acceptsAny)
            return (_, _, _, _) => true;
        if (policy is null)
            return (_, _, _, errors) => errors == SslPolicyErrors.None;

        return (_, certificate, chain, errors) => TrustedRoots.Accepts(policy, certificate, chain, errors);
    }
}
