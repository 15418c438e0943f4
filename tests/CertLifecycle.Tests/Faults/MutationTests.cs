using System.Net.Security;
using System.Net.Sockets;
using System.Security.Cryptography.X509Certificates;
using System.Text;
using System.Text.RegularExpressions;
using CertLifecycle.Tests.Import;
using Microsoft.Extensions.Logging;

namespace CertLifecycle.Tests.Faults;

/// <summary>
/// Mutated input for the parsers that are ours. They run alone, since the cap on memory counts the whole process's.
/// </summary>
[CollectionDefinition(nameof(MutationTests), DisableParallelization = true)]
[Collection(nameof(MutationTests))]
public sealed partial class MutationTests : WebRig
{
    private const long MaxAllocated = 256 * 1024 * 1024;
    private const string RsaOid = "1.2.840.113549.1.1.1";

    private readonly Random _random = Round.NewRandom();
    private readonly List<string> _findings = [];

    private Mutator Mutator => new(_random);

    [Theory]
    [InlineData("acme")]
    [InlineData("webra")]
    public async Task CaReplies(string issuer)
    {
        QuickRun.SkipSlowTest();
        var horizon = Own(
            new TestHorizon(Ca)
            {
                Accounts = { ["app"] = "key" },
                Profiles = { ["servers"] = new() { NeedsApproval = false } },
            }
        );
        Ca.Options.Validation = TestValidation.AlwaysValid;
        Clock.SkipsDelays = true;
        await FeedAsync(Round.Count(quick: 150), async note =>
        {
            var spoiler = new Spoiler(horizon.CreateHandler(), _random.Next(issuer == "acme" ? 11 : 4), body =>
                note(Mutator.Mutate(body))
            );
            var builder = AddEngine(
                new ServiceCollection()
                    .AddSingleton<TimeProvider>(Clock)
                    .AddLogging(logging => logging.AddProvider(new Recorder(Logs)))
            );
            await using var services = builder
                .UseHttpHandler(_ => spoiler)
                .AddHorizon(server =>
                {
                    server.Endpoint = horizon.Endpoint;
                    server.ApiId = "app";
                    server.ApiKey = "key";
                })
                .AddCertificate("shop", certificate =>
                    (
                        issuer == "acme"
                            ? certificate.ValidateInApplication()
                            : certificate.UseWebRa(webra => webra.Profile = "servers")
                    ).ForNames("shop.example.com")
                )
                .Services.AddSingleton<IRenewalStore>(new MemoryStore())
                .BuildServiceProvider();
            await services.GetRequiredService<ICertificateManager>().RenewDueAsync();
            await services.GetRequiredService<ICertificateManager>().ListAsync();
        });
    }

    [Fact]
    public async Task StoredRecordsAndRenewalFiles()
    {
        QuickRun.SkipSlowTest();
        var kit = new TestKit();
        await using (var first = FullStore.Open(kit, _ => { }))
            await FullStore.FillAsync(kit, first);
        List<(RecordKey Key, byte[] Content)> records = [];
        foreach (var collection in (await kit.Store.ListCollectionsAsync(default)).Order())
        {
            foreach (var name in (await kit.Store.ListAsync(collection, default)).Order())
            {
                records.Add(
                    (
                        new(collection, name),
                        (await kit.Store.ReadAsync(new(collection, name), default)).Content.ToArray()
                    )
                );
            }
        }
        var victims = records
            .Select(record => record.Key)
            .Where(key =>
                key.Collection != "audit" || key == records.First(record => record.Key.Collection == "audit").Key
            )
            .ToList();

        await FeedAsync(Round.Count(quick: 300), async note =>
        {
            var store = new MemoryStore();
            var victim = victims[_random.Next(victims.Count)];
            foreach (var (key, content) in records)
                await store.TryWriteAsync(key, key == victim ? note(Mutator.Mutate(content)) : content, null, default);
            await using var services = FullStore.Open(
                kit,
                builder => builder.Services.AddSingleton<IRenewalStore>(store),
                new Recorder(Logs)
            );
            await services.GetRequiredService<ICertificateManager>().RenewDueAsync();
            await services.GetRequiredService<ICertificateManager>().ListAsync();
            await services.GetRequiredService<IHookManager>().GetHistoryAsync();
        });
    }

    [Fact]
    public async Task Importers()
    {
        QuickRun.SkipSlowTest();
        var pki = await Pki.MakeAsync(At("pki"));
        await ShellAsync(
            $$"""
            mkdir -p old/certificates old/accounts/ca.test/a/keys old/accounts/00000000000000000000000000000002 old/renewal
            cp {{SampleTests.Samples}}/*.json old; cp {{SampleTests.Samples}}/*.conf old/renewal; cp pki/fullchain.pem old/certificates/shop.crt; cp pki/key.pem old/certificates/shop.key
            cp pki/key.pem old/accounts/ca.test/a/keys/a.key; cp pki/key.pem old/accounts/ops@example.com.pem
            echo '{ "domain": "shop.example.com", "certUrl": "https://ca.test/cert/1" }' > old/certificates/shop.json
            echo '{ "email": "ops@example.com", "registration": { "uri": "https://ca.test/account/1" } }' > old/accounts/ca.test/a/account.json
            echo '{ "n": "AQAB", "e": "AQAB", "d": "AQAB", "crv": "P-256" }' > old/accounts/00000000000000000000000000000002/private_key.json
            echo '{ "Entries": [{ "Key": "example-token", "Secret": "clear-token" }] }' > old/secrets.json
            echo '[{ "Pattern": "*.example.com", "Priority": 1, "ValidationPluginOptions": { "Port": 80, "Plugin": "c7d5e050" } }]' > old/validation.json
            echo 'deploy-hook = reload' > old/cli.ini
            echo '<configuration><system.applicationHost><sites><site id="4"><bindings><binding protocol="http" bindingInformation="*:80:portal.example.org" /></bindings></site></sites></system.applicationHost></configuration>' > old/iis.config
            """
        );
        var files = Directory
            .GetFiles(At("old"), "*", SearchOption.AllDirectories)
            .Order()
            .Select(path => (Path: path, Content: File.ReadAllBytes(path)))
            .ToList();

        await FeedAsync(Round.Count(quick: 300), async note =>
        {
            var (path, content) = files[_random.Next(files.Count)];
            File.WriteAllBytes(path, note(Mutator.Mutate(content)));
            try
            {
                await using var services = FullStore.Open(new TestKit(), _ => { }, new Recorder(Logs));
                var manager = services.GetRequiredService<ICertificateManager>();
                await new RenewalImporter(manager, services.GetRequiredService<IAcmeAccountManager>()).ImportAsync(
                    At("old"),
                    new() { IisConfigFile = At("old/iis.config") }
                );
                Assert.All(await manager.ListAsync(), status =>
                    Assert.True(
                        status.Condition != RenewalCondition.Broken,
                        string.Join(" ", status.Errors.Select(error => error.Message))
                    )
                );
            }
            finally
            {
                File.WriteAllBytes(path, content);
            }
        });
    }

    [Fact]
    public async Task CertificateReaders()
    {
        var pki = await Pki.MakeAsync(At("pki"));
        await pki.ShellAsync(
            """
            cat fullchain.pem key.pem > all.pem; openssl x509 -in cert.pem -outform der -out cert.der; openssl crl2pkcs7 -nocrl -certfile fullchain.pem -outform der -out all.p7b
            openssl pkcs12 -export -in fullchain.pem -inkey key.pem -passout pass:secret -iter 1 -out all.pfx
            openssl pkcs12 -export -in fullchain.pem -inkey key.pem -passout pass:secret -nomac -keypbe NONE -certpbe NONE -out plain.pfx
            keytool -importkeystore -srckeystore all.pfx -srcstorepass secret -destkeystore all.jks -deststoretype jks -deststorepass secret
            (cat cert.pem; openssl pkcs8 -topk8 -in key.pem -passout pass:secret -iter 1) > locked.pem
            """
        );
        var samples = "all.pem cert.der all.p7b all.pfx plain.pfx all.jks locked.pem"
            .Split(' ')
            .Select(name => File.ReadAllBytes(pki.At(name)))
            .ToList();

        await FeedAsync(Round.Count(quick: 200) * 10, async note =>
        {
            File.WriteAllBytes(pki.At("mutant"), note(Mutator.Mutate(samples[_random.Next(samples.Count)])));
            var certificate = (await pki.ReadAsync("mutant", password: "secret")).Certificate;
            AssertAgreesWithTheFramework(certificate);
        });
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task ChallengeListeners_GoOnAnswering(bool isKestrel)
    {
        var challenge = new Challenge(
            Challenge.Http01,
            Identifier.Parse("shop.example.com"),
            "token-0123456789012345678",
            "the-answer"
        );
        if (isKestrel)
            await RunAsync(builder => builder.AddAutomaticHttps(https => https.AllowOnDemand = (_, _) => new(false)));
        else
            StartWith();
        var validator = BindValidator(
            isKestrel
                ? new CertificateBuilder().ValidateInApplication()
                : new CertificateBuilder().ValidateWithHttp(Http)
        );
        await validator.PublishAsync(challenge, default);
        var request = Encoding.ASCII.GetBytes(
            $"GET /.well-known/acme-challenge/{challenge.Token} HTTP/1.1\r\nHost: shop.example.com\r\nConnection: close\r\n\r\n"
        );
        using var hello = new MemoryStream();
        await Record.ExceptionAsync(() =>
            new SslStream(hello, true).AuthenticateAsClientAsync(
                new SslClientAuthenticationOptions
                {
                    TargetHost = "shop.example.com",
                    ApplicationProtocols = [new("h2"), new("acme-tls/1")],
                }
            )
        );

        var tlsPort = isKestrel ? Tls.Port : Http.Port;
        await FeedAsync(Round.Count(quick: 200) * 5, note =>
            _random.Next(2) == 0
                ? SendAsync(Http.Port, note(Mutator.Mutate(request)))
                : SendAsync(tlsPort, note(Mutator.Mutate(hello.ToArray())))
        );

        Assert.Contains("the-answer", await SendAsync(Http.Port, request, mayHangUp: false));
        await validator.CleanUpAsync(challenge, default);
    }

    // Whatever a reader accepts must be a certificate whose properties can all be read, and are right.
    private static void AssertAgreesWithTheFramework(IssuedCertificate certificate)
    {
        using var expected = X509CertificateLoader.LoadCertificate(certificate.FullChain[0].Span);
        Assert.Equal(expected.Thumbprint, certificate.Thumbprint);
        Assert.Equal(expected.Subject, certificate.Subject);
        Assert.Equal(expected.Issuer, certificate.Issuer);
        Assert.Equal(expected.NotAfter.ToUniversalTime(), certificate.NotAfter.UtcDateTime);

        // Entries that are not valid names are left out.
        var entries = expected
            .Extensions.OfType<X509SubjectAlternativeNameExtension>()
            .Sum(names => names.EnumerateDnsNames().Count() + names.EnumerateIPAddresses().Count());
        Assert.InRange(certificate.Names.Count, 0, entries);

        if (certificate.KeyType is { } keyType)
        {
            var isRsa = keyType is KeyType.Rsa2048 or KeyType.Rsa3072 or KeyType.Rsa4096 or KeyType.Rsa8192;
            Assert.Equal(expected.GetKeyAlgorithm() == RsaOid, isRsa);
        }
    }

    private static async Task<string> SendAsync(int port, byte[] bytes, bool mayHangUp = true)
    {
        using var client = new TcpClient("127.0.0.1", port);
        var stream = client.GetStream();
        try
        {
            await stream.WriteAsync(bytes);
            if (mayHangUp)
                client.Client.Shutdown(SocketShutdown.Send);
            return await new StreamReader(stream).ReadToEndAsync();
        }
        catch (Exception exception) when (exception is IOException or SocketException)
        {
            return "";
        }
    }

    // A clear error is a CertLifecycleException, or a result or log line with no exception behind it.
    private async Task FeedAsync(int count, Func<Func<byte[], byte[]>, Task> feed)
    {
        for (var round = 0; round < count; round++)
        {
            Logs.Clear();
            byte[] input = [];
            var before = GC.GetTotalAllocatedBytes();
            var failure = await Record.ExceptionAsync(() =>
                Task.Run(() => feed(mutant => input = mutant)).WaitAsync(TimeSpan.FromMinutes(1))
            );
            var allocated = GC.GetTotalAllocatedBytes() - before;
            if (FindFault(failure, allocated) is { } finding)
            {
                _findings.Add(
                    $"Round {round}: {Cut(finding, 900)}\n    for {Cut(Regex.Replace(Encoding.UTF8.GetString(input), @"[\s\p{C}]+", " "), 500)}"
                );
            }
        }
        Assert.True(
            _findings.Count == 0,
            $"{_findings.Count} findings:\n{string.Join('\n', _findings.DistinctBy(finding => finding.Split(':', 2)[1][..Math.Min(100, finding.Length - 20)]).Take(10))}"
        );

        static string Cut(string text, int length) => text[..Math.Min(text.Length, length)];
    }

    private string FindFault(Exception failure, long allocated)
    {
        if (failure is not (null or CertLifecycleException))
            return $"{failure}";
        if (allocated > MaxAllocated)
            return $"{allocated} bytes were allocated.";

        return Logs.FirstOrDefault(Unclear().IsMatch);
    }

    [GeneratedRegex(
        @"\n +at |Object reference not set|Value cannot be null|\(Parameter '|outside the bounds|Sequence contains|requires an element of type|was not present in the dictionary"
    )]
    private static partial Regex Unclear();

    private sealed class Spoiler(HttpMessageHandler inner, int victim, Func<byte[], byte[]> spoil)
        : DelegatingHandler(inner)
    {
        protected override async Task<HttpResponseMessage> SendAsync(
            HttpRequestMessage request,
            CancellationToken cancellationToken
        )
        {
            var response = await base.SendAsync(request, cancellationToken);
            if (victim-- == 0)
            {
                response.Content = new ByteArrayContent(
                    spoil(await response.Content.ReadAsByteArrayAsync(cancellationToken))
                )
                {
                    Headers = { ContentType = response.Content.Headers.ContentType },
                };
            }
            return response;
        }
    }
}
