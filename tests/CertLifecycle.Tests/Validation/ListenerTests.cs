using System.Net;
using System.Net.Sockets;
using CertLifecycle.Validation;

namespace CertLifecycle.Tests.Validation;

public sealed class ListenerTests : Rig
{
    [Fact]
    public async Task SlowAndJunkConnections_DoNotKeepTheCaOut()
    {
        List<TcpClient> clients = [];
        Wire.On("challenge", async call =>
        {
            byte[][] junk =
            [
                [],
                "GET /.well-known/acme-ch"u8.ToArray(),
                [0x16, 3, 1, 0xFF],
                [0, 0xFF, 7],
                [.. Enumerable.Repeat((byte)'A', 17_000)],
            ];
            foreach (var index in Enumerable.Range(0, 700))
            {
                clients.Add(new TcpClient(AddressFamily.InterNetwork));
                await clients[^1].ConnectAsync(Http);
                await clients[^1].Client.SendAsync(junk[index < 20 ? index % junk.Length : index % 2]);
            }

            using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false });
            Assert.Equal(
                HttpStatusCode.NotFound,
                (await http.GetAsync($"http://{Http}/.well-known/acme-challenge/unknown")).StatusCode
            );
            return await call.Forward();
        });
        Start();

        await ExpectAsync(RenewalOutcome.Issued);

        clients.ForEach(client => client.Dispose());
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task ParallelOrders_EvenForOneName_ShareTheListener(bool tls)
    {
        Configure = options => options.MaxConcurrentRenewals = 12;
        StartWith(builder =>
        {
            foreach (var index in Enumerable.Range(0, 12))
            {
                builder.AddCertificate($"c{index}", certificate =>
                    (tls ? certificate.ValidateWithTlsAlpn(Tls) : certificate.ValidateWithHttp(Http)).ForNames(
                        $"c{index % 6}.example.com",
                        "all.example.com"
                    )
                );
            }
        });

        Assert.All(await Manager.RenewDueAsync(), result =>
            Assert.True(result.Outcome == RenewalOutcome.Issued, $"{result}")
        );

        Assert.Equal(12, Ca.OrderCount);
        Assert.False(await Tools.IsListeningAsync(tls ? Tls.Port : Http.Port));
    }

    [Theory]
    [InlineData("127.0.0.1")]
    [InlineData("::1")]
    public async Task ListenersOnBothFamilies_AnswerWhicheverTheCaUses(string address)
    {
        Ca.Options.ValidationAddress = IPAddress.Parse(address);
        Start(certificate => Shop(certificate).ValidateWithHttp(new(IPAddress.IPv6Loopback, Http.Port)));

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(1, Ca.OrderCount);
    }

    [Fact]
    public async Task PortInUse_SaysWhatToDo_AndTheRetryUsesTheSameOrder()
    {
        using (var other = new TcpListener(Http))
        {
            other.Start();
            Start();
            await ExpectFailureAsync(
                ErrorKind.Configuration,
                $"Cannot listen on {Http}",
                "another program",
                "ValidateWithWebRoot"
            );
        }

        await AdvanceToRetryAsync();
        await ExpectAsync(RenewalOutcome.Issued);
        Assert.Equal(1, Ca.OrderCount);
        Assert.Equal(1, Wire.Count("challenge"));
    }

    [Fact]
    public void PortForbidden_SaysWhatToDo() =>
        Assert.Contains(
            "CAP_NET_BIND_SERVICE",
            ListenerPool.Explain(new SocketException((int)SocketError.AccessDenied), Http)
        );

    [Theory]
    [InlineData(false, "tls-alpn-01")]
    [InlineData(true, "http-01")]
    public async Task TlsAlpn_IsPreferred_UnlessItsPortIsTaken(bool taken, string expected)
    {
        using var other = new TcpListener(Tls);
        if (taken)
            other.Start();
        var answered = "";
        Wire.On("challenge", call => call.EditAsync(json => answered += json["type"]));
        Start(certificate => Shop(certificate).ValidateWithTlsAlpn(Tls));

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(expected, answered);
        Assert.Equal(1, Ca.OrderCount);
    }

    [Fact]
    public async Task EveryTypeFails_AllCausesAreReported()
    {
        Start(certificate =>
            certificate
                .ForNames("shop.example.com")
                .ValidateWithHttp(new(IPAddress.Loopback, Tools.FreePort()))
                .ValidateWithTlsAlpn(new(IPAddress.Loopback, Tools.FreePort()))
        );

        await ExpectFailureAsync(ErrorKind.Validation, "by tls-alpn-01 failed", "by http-01 failed");

        Assert.Equal(2, Ca.OrderCount);
    }

    [Fact]
    public async Task TlsAlpnCertificate_GoesOnlyToItsProtocol()
    {
        List<string> seen = [];
        Wire.On("challenge", async call =>
        {
            foreach (var alpn in new string[][] { ["-alpn", "acme-tls/1"], ["-alpn", "h2"], [] })
            {
                await using var client = new Child(
                    "openssl",
                    ["s_client", "-connect", $"{Tls}", "-servername", "shop.example.com", .. alpn]
                );
                await client.WaitAsync();
                seen.Add(client.Output);
            }

            return await call.Forward();
        });
        Start(certificate => certificate.ForNames("shop.example.com").ValidateWithTlsAlpn(Tls));

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(
            [true, false, false],
            seen.Select(output => output.Contains("BEGIN CERTIFICATE", StringComparison.Ordinal))
        );
    }

    [Fact]
    public async Task Cancellation_ClosesTheListenerAndEmptiesTheWebRoot()
    {
        using var cancellation = new CancellationTokenSource();
        Directory.CreateDirectory(At("www"));
        Wire.On(
            "challenge",
            async call =>
            {
                Assert.Single(Directory.GetFiles(At("www/.well-known/acme-challenge")));
                await cancellation.CancelAsync();
                return await call.Forward();
            },
            times: 1
        );
        Configure = options => options.Validation.WarmUp = false;
        Start(certificate => Shop(certificate).ValidateWithWebRoot("www"));

        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => Manager.RenewDueAsync(cancellation.Token));

        Assert.False(await Tools.IsListeningAsync(Http.Port));
        Assert.Empty(Directory.GetFileSystemEntries(At("www")));
        Assert.DoesNotContain("Warm-up", Log);
        await ExpectAsync(RenewalOutcome.Issued);
        Assert.Equal(1, Ca.OrderCount);
    }
}
