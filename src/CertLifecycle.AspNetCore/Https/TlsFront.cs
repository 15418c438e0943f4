using System.Buffers;
using System.Buffers.Binary;
using System.Net;
using System.Net.Security;
using System.Security.Authentication;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Server.Kestrel.Https;

namespace CertLifecycle.AspNetCore;

/// <summary>The certificate for one connection, if there is one.</summary>
internal sealed record TlsChoice(string ServerName, SslStreamCertificateContext? Certificate);

/// <summary>
/// Connection middleware in front of Kestrel's TLS. It reads the ClientHello, and either answers tls-alpn-01 or
/// chooses the certificate, which may involve waiting for one.
/// </summary>
internal sealed class TlsFront(
    AutomaticHttpsOptions options,
    Func<ICertificateSelector> getSelector,
    Func<OnDemand> getOnDemand,
    TlsAlpnResponder challenges,
    ILogger<TlsFront> logger
)
{
    // Kestrel stores an infinite timeout as a value that is too large for a timer.
    private static readonly TimeSpan LongestTimeout = TimeSpan.FromDays(1);

    private ICertificateSelector Selector => field ??= getSelector();

    /// <param name="next">Kestrel's TLS middleware.</param>
    /// <param name="timeout">How long a client may take to send its hello.</param>
    /// <param name="onClientHello">
    /// The host's callback for the hello's first record, where Kestrel does not call it.
    /// </param>
    public ConnectionDelegate Wrap(
        ConnectionDelegate next,
        TimeSpan timeout,
        Action<ConnectionContext, ReadOnlySequence<byte>>? onClientHello = null
    )
    {
        // Starts loading the certificates, so that they are ready for the first connection.
        _ = Selector.RefreshAsync();

        var helloTimeout = timeout < LongestTimeout ? timeout : LongestTimeout;
        return async connection =>
        {
            if (!await HandleHelloAsync(connection, helloTimeout))
                return;
            if (onClientHello is not null && connection.Features.Get<TlsChoice>() is not null)
                await PassFirstRecordAsync(connection, onClientHello);

            await next(connection);
        };
    }

    /// <summary>
    /// Returns the front's choice, or makes it now for a connection that has not passed it, as with QUIC.
    /// </summary>
    public async ValueTask<TlsChoice> GetChoiceAsync(TlsHandshakeCallbackContext context)
    {
        var connection = context.Connection;
        if (connection.Features.Get<TlsChoice>() is { } existing)
            return existing;

        var serverName = context.ClientHelloInfo.ServerName ?? "";
        var choice = await ChooseAsync(serverName, connection.LocalEndPoint, context.CancellationToken);
        connection.Features.Set(choice);
        return choice;
    }

    /// <summary>False if the connection is to be closed.</summary>
    private async ValueTask<bool> HandleHelloAsync(ConnectionContext connection, TimeSpan timeout)
    {
        try
        {
            ClientHello? hello;
            using (var deadline = new Deadline(timeout, TimeProvider.System, CancellationToken.None))
            {
                hello = await ClientHello.PeekAsync(connection.Transport.Input, deadline.Token);
                if (hello is { OffersAcme: true })
                {
                    await challenges.AnswerAsync(connection, hello.ServerName, deadline.Token);
                    return false;
                }
            }

            // Anything but a ClientHello may be for a later middleware, such as the header of the PROXY protocol.
            if (hello is null)
                return true;

            var choice = await ChooseAsync(hello.ServerName, connection.LocalEndPoint, connection.ConnectionClosed);
            connection.Features.Set(choice);
            return true;
        }
        catch (Exception exception) when (IsExpected(exception))
        {
            logger.HandshakeGivenUp(exception.Message);
            return false;
        }
    }

    private async ValueTask<TlsChoice> ChooseAsync(
        string serverName,
        EndPoint? local,
        CancellationToken cancellationToken
    )
    {
        if (serverName.Length == 0)
            return new TlsChoice("", await SelectWithoutNameAsync(local, cancellationToken));

        var certificate = await Selector.SelectAsync(serverName, cancellationToken);
        if (options.AllowOnDemand is not null)
            certificate = await getOnDemand().GetAsync(serverName, certificate, cancellationToken);

        return new TlsChoice(serverName, certificate);
    }

    // A client that names no server gets the certificate for the address it connected to, or else the default one.
    private async ValueTask<SslStreamCertificateContext?> SelectWithoutNameAsync(
        EndPoint? local,
        CancellationToken cancellationToken
    )
    {
        if (local is IPEndPoint endpoint)
        {
            var address = endpoint.Address.IsIPv4MappedToIPv6 ? endpoint.Address.MapToIPv4() : endpoint.Address;
            if (await Selector.SelectAsync(address.ToString(), cancellationToken) is { } certificate)
                return certificate;
        }

        if (options.DefaultName is null)
            return null;

        return await Selector.SelectAsync(options.DefaultName, cancellationToken);
    }

    // The hello has been read once, so its first record is complete and still in the pipe.
    private static async Task PassFirstRecordAsync(
        ConnectionContext connection,
        Action<ConnectionContext, ReadOnlySequence<byte>> callback
    )
    {
        var input = connection.Transport.Input;
        var buffer = (await input.ReadAsync()).Buffer;
        try
        {
            // A record's header ends with the length of its content.
            var header = buffer.Slice(0, ClientHello.RecordHeaderLength).ToArray();
            var contentLength = BinaryPrimitives.ReadUInt16BigEndian(header.AsSpan(^sizeof(ushort)));
            callback(connection, buffer.Slice(0, header.Length + contentLength));
        }
        finally
        {
            input.AdvanceTo(buffer.Start);
        }
    }

    private static bool IsExpected(Exception exception) =>
        exception is OperationCanceledException or IOException or AuthenticationException or CertLifecycleException;
}
