using System.Net.Security;
using Microsoft.AspNetCore.Server.Kestrel.Https;

namespace CertLifecycle.AspNetCore;

/// <summary>
/// The handshake for the names that an endpoint's <c>Sni</c> section does not list, which Kestrel refuses.
/// </summary>
internal sealed record OutsideSni(IReadOnlyList<string> ListedNames, HostHandshake Handshake)
{
    /// <summary>
    /// A client that names no server is left to Kestrel: it must not get around a listed name's settings.
    /// </summary>
    public bool Includes(string serverName) =>
        serverName.Length > 0 && !ListedNames.Any(listed => Matches(listed, serverName));

    private static bool Matches(string listed, string serverName)
    {
        if (listed == "*")
            return true;
        if (listed.StartsWith("*.", StringComparison.Ordinal))
            return serverName.EndsWith(listed[1..], StringComparison.OrdinalIgnoreCase);

        return serverName.Equals(listed, StringComparison.OrdinalIgnoreCase);
    }
}

/// <summary>Serves the store's certificates with the options that a callback of Kestrel or of the host gives.</summary>
internal sealed class CallbackHandshake(
    Func<TlsHandshakeCallbackContext, ValueTask<SslServerAuthenticationOptions>> callback,
    OutsideSni? outsideSni,
    TlsFront front,
    EndpointHealth health
)
{
    public async ValueTask<SslServerAuthenticationOptions> CreateOptionsAsync(TlsHandshakeCallbackContext context)
    {
        var choice = await front.GetChoiceAsync(context);
        var isManaged = choice.Certificate is not null;
        if (isManaged && outsideSni?.Includes(choice.ServerName) == true)
            return await outsideSni.Handshake.CreateOptionsAsync(context);

        // The callback may give the same object to every connection.
        var ssl = Copy(await AskCallbackAsync(context, choice));
        StoreCertificates.Serve(ssl, choice);
        if (isManaged)
            StoreCertificates.KeepMachineRoots(ssl);
        return ssl;
    }

    private static SslServerAuthenticationOptions Copy(SslServerAuthenticationOptions ssl)
    {
        var copy = new SslServerAuthenticationOptions
        {
            AllowRenegotiation = ssl.AllowRenegotiation,
            AllowTlsResume = ssl.AllowTlsResume,
            ApplicationProtocols = ssl.ApplicationProtocols,
            CertificateChainPolicy = ssl.CertificateChainPolicy,
            CertificateRevocationCheckMode = ssl.CertificateRevocationCheckMode,
            CipherSuitesPolicy = ssl.CipherSuitesPolicy,
            ClientCertificateRequired = ssl.ClientCertificateRequired,
            EnabledSslProtocols = ssl.EnabledSslProtocols,
            EncryptionPolicy = ssl.EncryptionPolicy,
            RemoteCertificateValidationCallback = ssl.RemoteCertificateValidationCallback,
            ServerCertificate = ssl.ServerCertificate,
            ServerCertificateContext = ssl.ServerCertificateContext,
            ServerCertificateSelectionCallback = ssl.ServerCertificateSelectionCallback,
        };
        if (OperatingSystem.IsLinux() || OperatingSystem.IsWindows())
        {
            copy.AllowRsaPkcs1Padding = ssl.AllowRsaPkcs1Padding;
            copy.AllowRsaPssPadding = ssl.AllowRsaPssPadding;
        }

        return copy;
    }

    private async ValueTask<SslServerAuthenticationOptions> AskCallbackAsync(
        TlsHandshakeCallbackContext context,
        TlsChoice choice
    )
    {
        var asksForManagedName = choice.Certificate is not null && choice.ServerName.Length > 0;
        if (!asksForManagedName)
            return await callback(context);

        try
        {
            var ssl = await callback(context);
            health.ReportServes(context.Connection.LocalEndPoint);
            return ssl;
        }
        catch (Exception exception) when (exception is not OperationCanceledException)
        {
            health.ReportCannotServe(context.Connection.LocalEndPoint, "its handshake callback refuses the names");
            throw;
        }
    }
}
