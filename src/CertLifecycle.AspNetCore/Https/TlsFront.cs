using System.Buffers;
using System.Buffers.Binary;
using System.IO.Pipelines;
using System.Net;
using System.Net.Security;
using System.Security.Authentication;
using Microsoft.AspNetCore.Connections;
using Microsoft.AspNetCore.Server.Kestrel.Https;

namespace CertLifecycle.AspNetCore;

/// <summary>The certificate for one connection, if there is one.</summary>
internal sealed record TlsChoice(string ServerName, SslStreamCertificateContext? Certificate);

/// <summary>
/// Looks at a ClientHello before Kestrel does: it answers tls-alpn-01, and otherwise chooses the certificate, which may
/// take waiting.
/// </summary>
internal sealed class TlsFront(AutomaticHttpsOptions options, IServiceProvider services, ILogger<TlsFront> logger)
{
    private const int RecordHeaderLength = 5;

    // Kestrel keeps an infinite timeout as a value that no timer takes.
    private static readonly TimeSpan LongestTimeout = TimeSpan.FromDays(1);

    // Fetched late, so that a missing store is reported by the check at start.
    private ICertificateSelector Selector => field ??= services.GetRequiredService<ICertificateSelector>();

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
        _ = Selector.RefreshAsync();
        return async connection =>
        {
            if (!await PrepareAsync(connection, timeout < LongestTimeout ? timeout : LongestTimeout))
                return;
            if (onClientHello is not null && connection.Features.Get<TlsChoice>() is not null)
                await ShowFirstRecordAsync(connection, onClientHello);
            await next(connection);
        };
    }

    /// <summary>
    /// Returns the front's choice, or makes it now for a connection that has not passed it, as with QUIC.
    /// </summary>
    public async ValueTask<TlsChoice> GetChoiceAsync(TlsHandshakeCallbackContext context)
    {
        var connection = context.Connection;
        if (connection.Features.Get<TlsChoice>() is { } made)
            return made;

        var choice = await ChooseAsync(
            context.ClientHelloInfo.ServerName ?? "",
            connection.LocalEndPoint,
            context.CancellationToken
        );
        connection.Features.Set(choice);
        return choice;
    }

    // The hello has been read once, so its first record is whole and waits in the pipe.
    private static async Task ShowFirstRecordAsync(
        ConnectionContext connection,
        Action<ConnectionContext, ReadOnlySequence<byte>> show
    )
    {
        var input = connection.Transport.Input;
        var buffer = (await input.ReadAsync()).Buffer;
        try
        {
            var length = BinaryPrimitives.ReadUInt16BigEndian(buffer.Slice(3, 2).ToArray());
            show(connection, buffer.Slice(0, RecordHeaderLength + length));
        }
        finally
        {
            input.AdvanceTo(buffer.Start);
        }
    }

    private async ValueTask<TlsChoice> ChooseAsync(
        string serverName,
        EndPoint? local,
        CancellationToken cancellationToken
    )
    {
        if (serverName.Length > 0)
        {
            var found = await Selector.SelectAsync(serverName, cancellationToken);
            return new TlsChoice(
                serverName,
                options.AllowOnDemand is null
                    ? found
                    : await services.GetRequiredService<OnDemand>().GetAsync(serverName, found, cancellationToken)
            );
        }

        var address = (local as IPEndPoint)?.Address;
        return new TlsChoice(
            "",
            (
                address is null
                    ? null
                    : await Selector.SelectAsync(
                        $"{(address.IsIPv4MappedToIPv6 ? address.MapToIPv4() : address)}",
                        cancellationToken
                    )
            ) ?? (options.DefaultName is { } name ? await Selector.SelectAsync(name, cancellationToken) : null)
        );
    }

    // False if the connection is done with.
    private async ValueTask<bool> PrepareAsync(ConnectionContext connection, TimeSpan timeout)
    {
        try
        {
            ClientHello? hello;
            using (var deadline = new Deadline(timeout, TimeProvider.System, CancellationToken.None))
            {
                hello = await ClientHello.PeekAsync(connection.Transport.Input, deadline.Token);
                if (hello is { OffersAcme: true })
                    await AnswerAsync(connection, hello.ServerName, deadline.Token);
            }

            // What is no ClientHello may be for a later middleware, such as the header of the PROXY protocol.
            if (hello is not { OffersAcme: false })
                return hello is null;
            connection.Features.Set(
                await ChooseAsync(hello.ServerName, connection.LocalEndPoint, connection.ConnectionClosed)
            );
            return true;
        }
        catch (Exception exception)
            when (exception
                    is OperationCanceledException
                        or IOException
                        or AuthenticationException
                        or CertLifecycleException
            )
        {
            logger.HandshakeGivenUp(exception.Message);
            return false;
        }
    }

    private async Task AnswerAsync(ConnectionContext connection, string serverName, CancellationToken cancellationToken)
    {
        using var certificate = await services
            .GetRequiredService<IChallengeAnswers>()
            .CreateTlsAlpnCertificateAsync(serverName, cancellationToken);
        if (certificate is null)
            return;

        await using var tls = new SslStream(new TransportStream(connection.Transport));
        await tls.AuthenticateAsServerAsync(
            new SslServerAuthenticationOptions
            {
                ServerCertificateContext = SslStreamCertificateContext.Create(certificate, null, offline: true),
                ApplicationProtocols = [new("acme-tls/1")],
                AllowTlsResume = false,
            },
            cancellationToken
        );
        await tls.ShutdownAsync();
    }

    private sealed class TransportStream(IDuplexPipe pipe) : Stream
    {
        private readonly Stream _input = pipe.Input.AsStream(leaveOpen: true);
        private readonly Stream _output = pipe.Output.AsStream(leaveOpen: true);

        public override bool CanRead => true;

        public override bool CanSeek => false;

        public override bool CanWrite => true;

        public override long Length => throw new NotSupportedException();

        public override long Position
        {
            get => throw new NotSupportedException();
            set => throw new NotSupportedException();
        }

        public override ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default) =>
            _input.ReadAsync(buffer, cancellationToken);

        public override ValueTask WriteAsync(
            ReadOnlyMemory<byte> buffer,
            CancellationToken cancellationToken = default
        ) => _output.WriteAsync(buffer, cancellationToken);

        public override Task FlushAsync(CancellationToken cancellationToken) => _output.FlushAsync(cancellationToken);

        public override int Read(byte[] buffer, int offset, int count) => _input.Read(buffer, offset, count);

        public override void Write(byte[] buffer, int offset, int count) => _output.Write(buffer, offset, count);

        public override void Flush() => _output.Flush();

        public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

        public override void SetLength(long value) => throw new NotSupportedException();
    }
}
