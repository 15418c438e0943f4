using System.IO.Pipelines;
using System.Net;
using System.Net.Security;
using System.Security.Authentication;
using Microsoft.AspNetCore.Connections;

namespace CertLifecycle.AspNetCore;

/// <summary>The certificate for one connection, if there is one.</summary>
internal sealed record TlsChoice(string ServerName, SslStreamCertificateContext? Certificate);

/// <summary>Looks at a ClientHello before Kestrel does: it answers tls-alpn-01, and otherwise chooses the certificate, which may take waiting.</summary>
internal sealed class TlsFront(AutomaticHttpsOptions options, IServiceProvider services, ILogger<TlsFront> logger)
{
    private static readonly TimeSpan HandshakeTimeout = TimeSpan.FromSeconds(10);

    private int _hasComplained;

    // Fetched late, so that a missing store is reported by the check at start.
    private ICertificateSelector Selector => field ??= services.GetRequiredService<ICertificateSelector>();

    public ConnectionDelegate Wrap(ConnectionDelegate next)
    {
        _ = Selector.RefreshAsync();
        return async connection =>
        {
            if (connection.Features.Get<TlsChoice>() is not null || await PrepareAsync(connection))
                await next(connection);
        };
    }

    public async ValueTask<TlsChoice> ChooseAsync(string serverName, EndPoint? local, CancellationToken cancellationToken)
    {
        if (serverName.Length > 0)
        {
            var found = await Selector.SelectAsync(serverName, cancellationToken);
            return new TlsChoice(serverName, options.AllowOnDemand is null ? found : await services.GetRequiredService<OnDemand>().GetAsync(serverName, found, cancellationToken));
        }

        var address = (local as IPEndPoint)?.Address;
        return new TlsChoice("", (address is null ? null : await Selector.SelectAsync($"{(address.IsIPv4MappedToIPv6 ? address.MapToIPv4() : address)}", cancellationToken))
            ?? (options.DefaultName is { } name ? await Selector.SelectAsync(name, cancellationToken) : null));
    }

    /// <summary>For a connection that came with no choice. Unless its hello could not be read, the endpoint lacks this class.</summary>
    public TlsChoice ChooseNone(ConnectionContext connection)
    {
        if (!connection.Items.ContainsKey(typeof(TlsFront)) && Interlocked.Exchange(ref _hasComplained, 1) == 0)
            logger.DefaultsReplaced();
        return new TlsChoice("", null);
    }

    // False if the connection is done with.
    private async ValueTask<bool> PrepareAsync(ConnectionContext connection)
    {
        try
        {
            ClientHello? hello;
            using (var deadline = new Deadline(HandshakeTimeout, TimeProvider.System, CancellationToken.None))
            {
                hello = await ClientHello.PeekAsync(connection.Transport.Input, deadline.Token);
                if (hello is { OffersAcme: true })
                    await AnswerAsync(connection, hello.ServerName, deadline.Token);
            }

            // What is no ClientHello may be for a later middleware, such as the header of the PROXY protocol.
            if (hello is not { OffersAcme: false })
            {
                connection.Items[typeof(TlsFront)] = null;
                return hello is null;
            }
            connection.Features.Set(await ChooseAsync(hello.ServerName, connection.LocalEndPoint, connection.ConnectionClosed));
            return true;
        }
        catch (Exception exception) when (exception is OperationCanceledException or IOException or AuthenticationException or CertLifecycleException)
        {
            logger.HandshakeGivenUp(exception.Message);
            return false;
        }
    }

    private async Task AnswerAsync(ConnectionContext connection, string serverName, CancellationToken cancellationToken)
    {
        using var certificate = await services.GetRequiredService<IChallengeAnswers>().CreateTlsAlpnCertificateAsync(serverName, cancellationToken);
        if (certificate is null)
            return;

        await using var tls = new SslStream(new TransportStream(connection.Transport));
        await tls.AuthenticateAsServerAsync(
            new SslServerAuthenticationOptions { ServerCertificateContext = SslStreamCertificateContext.Create(certificate, null, offline: true), ApplicationProtocols = [new("acme-tls/1")], AllowTlsResume = false },
            cancellationToken);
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

        public override long Position { get => throw new NotSupportedException(); set => throw new NotSupportedException(); }

        public override ValueTask<int> ReadAsync(Memory<byte> buffer, CancellationToken cancellationToken = default) => _input.ReadAsync(buffer, cancellationToken);

        public override ValueTask WriteAsync(ReadOnlyMemory<byte> buffer, CancellationToken cancellationToken = default) => _output.WriteAsync(buffer, cancellationToken);

        public override Task FlushAsync(CancellationToken cancellationToken) => _output.FlushAsync(cancellationToken);

        public override int Read(byte[] buffer, int offset, int count) => _input.Read(buffer, offset, count);

        public override void Write(byte[] buffer, int offset, int count) => _output.Write(buffer, offset, count);

        public override void Flush() => _output.Flush();

        public override long Seek(long offset, SeekOrigin origin) => throw new NotSupportedException();

        public override void SetLength(long value) => throw new NotSupportedException();
    }
}
