using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using System.Security.Cryptography.X509Certificates;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.Hosting;

namespace CertLifecycle.Tests.Web;

public sealed class KestrelTests : WebRig
{
    private IAutomaticHttps Names => Services.GetRequiredService<IAutomaticHttps>();

    [Theory]
    [InlineData(Challenge.TlsAlpn01)]
    [InlineData(Challenge.Http01)]
    public async Task Pebble_ValidatesOnTheApplicationsPorts_AndOpenSslGetsTheChainAndHttp2(string challenge)
    {
        var pebble = await Pebble.StartAsync(this);
        await RunAsync(
            builder =>
                builder.AddAutomaticHttps(https =>
                {
                    https.Names.Add("Shop.Example.com");
                    https.ConfigureCertificate =
                        challenge == Challenge.Http01 ? (_, certificate) => certificate.ValidateInApplication() : null;
                }),
            host => host.Configuration["AllowedHosts"] = "other.example.com",
            application =>
                application.UseHttpsRedirection().Run(context => Results.Unauthorized().ExecuteAsync(context))
        );
        await UntilServedAsync("shop.example.com");

        Write("root.pem", await pebble.GetAsync("roots/0"));
        foreach (var name in new[] { "-servername shop.example.com", "-noservername" })
        {
            var seen = await ShellAsync(
                $"openssl s_client -connect {Tls} {name} -verify_hostname shop.example.com -verify_return_error -no-CApath -no-CAstore -CAfile root.pem -alpn h2,http/1.1 2>&1 | tr -cd '[:print:]\\n'"
            );
            Assert.All(["Verify return code: 0 (ok)", "ALPN protocol: h2"], part => Assert.Contains(part, seen));
        }

        Assert.Equal(challenge == Challenge.Http01, pebble.Count("Attempting to validate w/ HTTP") > 0);
        Assert.Equal(1, pebble.Count("Added order"));
        await Tools.EventuallyAsync(() => Directory.GetFiles(At("state/challenges")).Length == 0);
    }

    [Fact]
    public async Task HostStart_OrdersWaitForTheServer_AndTheStartWaitsForNoCa()
    {
        var slowStart = new TaskCompletionSource();
        var caAnswers = new TaskCompletionSource();
        Wire.On("directory", async call =>
            await caAnswers.Task.ContinueWith(_ => call.Forward(), TaskScheduler.Default).Unwrap()
        );
        var starting = RunAsync(builder =>
            builder.AddAutomaticHttps("shop.example.com").Services.AddHostedService(_ => new Waiter(slowStart.Task))
        );
        await Task.Delay(500);
        Assert.Empty(Wire.Calls);

        slowStart.SetResult();
        await starting;
        Assert.Null(await ServedAsync("shop.example.com"));
        caAnswers.SetResult();
        await UntilServedAsync("shop.example.com");
        Assert.Equal(1, Ca.OrderCount);
    }

    [Fact]
    public async Task ARunBeforeTheStart_CostsNoValidation()
    {
        Build(builder => builder.AddAutomaticHttps("shop.example.com"));
        await ExpectFailureAsync(ErrorKind.Configuration, "not listening");
        Assert.Equal(0, Wire.Count("challenge"));
    }

    [Fact]
    public async Task TheChoice_IsExactThenWildcardThenDefault_AndFollowsRenewalsWithNoDroppedConnection()
    {
        Ca.Options.Validation = TestValidation.PreApproved;
        await RunAsync(builder =>
            builder
                .AddAutomaticHttps("main.example.org", "shop.example.com")
                .AddCertificate("wild", certificate => certificate.ForNames("*.example.com"))
        );
        foreach (var name in new[] { "main.example.org", "blog.example.com" })
            await UntilServedAsync(name);
        await Tools.EventuallyAsync(async () =>
            Ca.Certificates.Count == 3 && await ServedAsync("SHOP.example.com") == SerialOf("shop.example.com")
        );
        Assert.Equal(SerialOf("*.example.com"), await ServedAsync("blog.example.com"));
        Assert.Equal(SerialOf("main.example.org"), await ServedAsync(""));
        Assert.Null(await ServedAsync("example.com"));
        Assert.Null(await ServedAsync("a.b.example.com"));

        using var client = ClientFor(Tls.Port);
        client.DefaultRequestVersion = HttpVersion.Version20;
        var connection = await client.GetStringAsync("https://shop.example.com/hello");
        var old = await Services.GetRequiredService<ICertificateSelector>().SelectAsync("shop.example.com");
        await Manager.RenewAsync("https-shop.example.com", new() { Force = true, NoCache = true });
        await Tools.EventuallyAsync(async () => await ServedAsync("shop.example.com") == SerialOf("shop.example.com"));
        Assert.NotEqual(old.TargetCertificate.SerialNumber, SerialOf("shop.example.com"));

        // The old key is released, and the connection that began with it lives on.
        Clock.Advance(TimeSpan.FromMinutes(3));
        await Services.GetRequiredService<ICertificateSelector>().RefreshAsync();
        await Tools.EventuallyAsync(() => old.TargetCertificate.Handle == 0);
        Assert.StartsWith("HTTP/2 ", connection);
        Assert.Equal(connection, await client.GetStringAsync("https://shop.example.com/hello"));

        await Manager.RevokeAsync("https-shop.example.com", new() { Reason = RevocationReason.CessationOfOperation });
        await Tools.EventuallyAsync(async () => await ServedAsync("shop.example.com") == SerialOf("*.example.com"));
    }

    [Fact]
    public async Task TheChainIsServedAsDelivered_WhateverTheServerTrusts()
    {
        var pki = await Pki.MakeAsync(At("pki"));
        await pki.ShellAsync(
            """
            openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj '/CN=Old root' -keyout old.key -out old.pem
            openssl req -x509 -key root.key -subj '/CN=Outside root' -CA old.pem -CAkey old.key -out cross.pem
            cat cross.pem >> fullchain.pem; mkdir none
            """
        );
        await StartWith()
            .AdoptAsync(
                new CertificateBuilder("shop").ValidateInApplication().Build(),
                await pki.ReadAsync(key: "key.pem")
            );
        Own(
            new Child(
                "dotnet",
                [
                    Tools.Built("tests/Worker"),
                    "--Urls",
                    $"https://{Tls}",
                    "--Store",
                    At("state"),
                    "--RunInBackground",
                    "false",
                ],
                new() { ["SSL_CERT_FILE"] = pki.At("root.pem"), ["SSL_CERT_DIR"] = pki.At("none") }
            )
        );
        await UntilServedAsync("shop.example.com");

        var seen = await pki.ShellAsync(
            $"openssl s_client -connect {Tls} -servername www.example.com -showcerts -verify_return_error -no-CApath -no-CAstore -CAfile old.pem"
        );
        Assert.Equal(
            Pem.Certificates(pki.Read("fullchain.pem")).Select(der => der.ToArray()),
            Pem.Certificates(seen).Select(der => der.ToArray())
        );
    }

    [Fact]
    public async Task Names_ComeAndGoAtRunTime_AndADamagedRecordStopsNoServing()
    {
        await RunAsync(builder => builder.AddAutomaticHttps("shop.example.com"));
        Assert.Equal(await Names.AddNameAsync("bücher.example"), await Names.AddNameAsync("XN--BCHER-KVA.example"));
        await UntilServedAsync("xn--bcher-kva.example");
        Assert.True(await Names.RemoveNameAsync("bücher.example"));
        Assert.False(await Names.RemoveNameAsync("bücher.example"));
        Assert.Null(await ServedAsync("xn--bcher-kva.example"));
        Assert.Contains(
            "dns-01",
            (await Assert.ThrowsAsync<CertLifecycleException>(() => Names.AddNameAsync("*.example.com"))).Message
        );
        Assert.Contains(
            "defined by the application",
            (await Assert.ThrowsAsync<CertLifecycleException>(() => Names.RemoveNameAsync("shop.example.com"))).Message
        );

        await UntilServedAsync("shop.example.com");
        Ca.Faults.Outage(TimeSpan.FromDays(1));
        Write("state/certificates/https-shop.example.com.json", "{");
        await Manager.RenewDueAsync();
        await Services.GetRequiredService<ICertificateSelector>().RefreshAsync();
        Assert.Equal(SerialOf("shop.example.com"), await ServedAsync("shop.example.com"));
    }

    [Fact]
    public async Task OnDemand_ServesTheFirstHandshake_AndAFloodCostsNoOrders()
    {
        var asked = new System.Collections.Concurrent.ConcurrentQueue<string>();
        await RunAsync(builder =>
            builder.AddAutomaticHttps(https =>
            {
                https.OnDemandPerMinute = 2;
                https.AllowOnDemand = (request, _) =>
                {
                    asked.Enqueue(request.Name);
                    if (request.Name == "throws.example.net")
                        throw new InvalidOperationException("no database");

                    return new(request.Name.EndsWith(".example.com", StringComparison.Ordinal));
                };
            })
        );

        await Parallel.ForAsync(0, 300, async (index, _) =>
            Assert.Null(await ServedAsync($"n{index % 150}.example.net"))
        );
        Assert.Null(await ServedAsync("throws.example.net"));
        Assert.Null(await ServedAsync("n0.example.net"));
        Assert.Equal(151, asked.Count);
        Assert.Empty(Wire.Calls);

        var served = await Task.WhenAll(Enumerable.Range(0, 8).Select(_ => ServedAsync("a.example.com")));
        Assert.Equal(SerialOf("a.example.com"), Assert.Single(served.Distinct()));
        Assert.NotNull(await ServedAsync("b.example.com"));
        Assert.Null(await ServedAsync("c.example.com"));
        Assert.Equal(2, Ca.OrderCount);
        Assert.Equal(2, (await Manager.ListAsync()).Count);

        Clock.Advance(TimeSpan.FromSeconds(61));
        Assert.NotNull(await ServedAsync("c.example.com"));
    }

    [Fact]
    public async Task OnDemand_RemembersABoundedNumberOfRefusals()
    {
        var asked = 0;
        await RunAsync(builder =>
            builder.AddAutomaticHttps(https =>
                https.AllowOnDemand = (request, _) => new(request.Name == "n0.example.net" && ++asked < 0)
            )
        );

        // Called directly, since ten thousand handshakes would take long.
        var front = Services.GetRequiredService(
            typeof(IAutomaticHttps).Assembly.GetType("CertLifecycle.AspNetCore.OnDemand")
        );
        var get = front
            .GetType()
            .GetMethod("GetAsync")
            .CreateDelegate<
                Func<string, SslStreamCertificateContext, CancellationToken, ValueTask<SslStreamCertificateContext>>
            >(front);
        foreach (var index in Enumerable.Range(0, 10_002).Prepend(0).Append(0))
            Assert.Null(await get($"n{index}.example.net", null, default));
        Assert.Equal(2, asked);
    }

    [Fact]
    public async Task Endpoints_KeepTheirOwnCertificateAsAFallback_AndCanAskForOursExplicitly()
    {
        var pki = await Pki.MakeAsync(At("pki"));
        using var own = X509Certificate2.CreateFromPemFile(pki.At("cert.pem"), pki.At("key.pem"));
        var withOwn = Tools.FreePort();
        var late = Tools.FreePort();
        await RunAsync(
            builder => builder.AddAutomaticHttps("app.example.com"),
            host =>
                host.WebHost.ConfigureKestrel(kestrel =>
                {
                    kestrel.Listen(IPAddress.Loopback, withOwn, listen => listen.UseHttps(own));
                    kestrel.ConfigureEndpointDefaults(_ => { });
                    kestrel.Listen(IPAddress.Loopback, late, listen => listen.UseHttps());
                    kestrel.Listen(Tls, listen => listen.UseAutomaticHttps());
                })
        );

        await UntilServedAsync("app.example.com");
        Assert.Equal(SerialOf("app.example.com"), await ServedAsync(withOwn, "app.example.com"));
        Assert.Equal(own.SerialNumber, await ServedAsync(withOwn, "www.example.com"));
        using var client = ClientFor(Tls.Port);
        client.DefaultRequestVersion = HttpVersion.Version20;
        Assert.StartsWith("HTTP/2 ", await client.GetStringAsync("https://app.example.com/hello"));
        Assert.Equal(SerialOf("app.example.com"), await ServedAsync(late, "app.example.com"));
    }

    [Fact]
    public async Task AHelloInPieces_IsServed_AndAMutatedOneHarmsNothing()
    {
        await RunAsync(builder => builder.AddAutomaticHttps("shop.example.com"));
        await UntilServedAsync("shop.example.com");
        using var listener = new TcpListener(IPAddress.Loopback, 0);
        listener.Start();
        var failing = ServedAsync(((IPEndPoint)listener.LocalEndpoint).Port, "shop.example.com");
        var hello = new byte[4096];
        using (var socket = await listener.AcceptSocketAsync())
            hello = hello[..await socket.ReceiveAsync(hello)];
        await failing;

        Assert.Equal(
            0x16,
            await SendAsync(
                hello[5..]
                    .Chunk(61)
                    .SelectMany(piece => new byte[][] { [0x16, 3, 1], [0, (byte)piece.Length, .. piece] }),
                waits: true
            )
        );
        var random = new Random(8);
        for (var round = 0; round < 400; round++)
        {
            var mutated = hello.ToArray();
            for (var count = random.Next(1, 4); count > 0; count--)
                mutated[random.Next(Math.Min(mutated.Length, 260))] = (byte)random.Next(256);
            await SendAsync([mutated], waits: false);
        }

        Assert.NotNull(await ServedAsync("shop.example.com"));
        Assert.DoesNotContain("Error:", Log);

        async Task<int> SendAsync(IEnumerable<byte[]> pieces, bool waits)
        {
            using var client = new TcpClient(AddressFamily.InterNetwork) { NoDelay = true };
            await client.ConnectAsync(Tls);
            foreach (var piece in pieces)
                await Task.WhenAll(client.Client.SendAsync(piece), Task.Delay(waits ? 5 : 0));
            var reply = new byte[1];
            return waits && await client.Client.ReceiveAsync(reply) == 1 ? reply[0] : -1;
        }
    }

    [Theory]
    [InlineData("samples/Web", "Hello over HTTP/2")]
    [InlineData("samples/Proxy", "from behind the proxy")]
    public async Task TheSamples_ServeCurl(string sample, string expected)
    {
        var backend = await WebServer.StartAsync(this, (context, _) =>
            context.Response.WriteAsync("from behind the proxy")
        );
        var application = Own(
            new Child(
                "dotnet",
                [
                    Tools.Built(sample),
                    $"HttpPort={Http.Port}",
                    $"HttpsPort={Tls.Port}",
                    $"ReverseProxy:Clusters:shop:Destinations:one:Address={backend}",
                ],
                new() { ["TMPDIR"] = Folder },
                Path.Combine(Tools.Repository, sample)
            )
        );
        await UntilServedAsync("shop.localhost");
        Assert.Contains(
            expected,
            await ShellAsync(
                application.Output.Split('\n').Single(line => line.StartsWith("Try: ", StringComparison.Ordinal))[5..]
            )
        );
        Assert.Null(await ServedAsync("other.localhost"));
    }

    private sealed class Waiter(Task until) : IHostedService
    {
        public Task StartAsync(CancellationToken cancellationToken) => until;

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;
    }
}
