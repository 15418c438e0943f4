using System.Collections.Concurrent;
using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Tests.Formats;

/// <summary>
/// What the engine does for a TPM and for the removal of a previous certificate, with a sink that stands in for
/// Windows.
/// </summary>
public sealed class KeyProviderTests : SinkRig
{
    private readonly Vault _vault = new();

    public KeyProviderTests() => Finish = builder => builder.Services.AddSingleton(_vault);

    [Fact]
    public async Task KeyIsMadeByTheProvider_SignsTheRequest_AndIsNeverStored()
    {
        Sinks(certificate =>
            certificate
                .AddSink<VaultSink>(new Step("vault"))
                .SaveAsPem(pem => pem.FullChainPath = "chain.pem")
                .WithReuseDays(0)
        );
        await ExpectAsync(RenewalOutcome.Issued);
        await ExpectAsync(RenewalOutcome.UpToDate);

        var (name, key) = Assert.Single(_vault.Keys);
        var certificate = await Manager.GetCertificateAsync("shop");
        Assert.Equal(name, certificate.KeyName);
        Assert.False(certificate.HasPrivateKey);
        Assert.Equal(
            ECDsa.Create(key).ExportSubjectPublicKeyInfo(),
            X509Certificate2.CreateFromPem(Read("chain.pem")).PublicKey.ExportSubjectPublicKeyInfo()
        );
        Assert.Equal([$"write {name}"], _vault.Calls);
    }

    [Fact]
    public async Task FailedOrders_LeaveNoKeys_AndReuseKeyKeepsTheOne()
    {
        Sinks(certificate => certificate.AddSink<VaultSink>(new Step("vault")).ReuseKey());
        var port = Ca.Options.HttpPort;
        Ca.Options.HttpPort = Tools.FreePort();
        await ExpectFailureAsync(ErrorKind.Validation);
        Assert.Empty(_vault.Keys);

        Ca.Options.HttpPort = port;
        await RenewAsync();
        await RenewAsync();

        Assert.Equal(2, Ca.Certificates.Count);
        Assert.Single(_vault.Keys);
    }

    [Fact]
    public async Task AfterHooks_WaitsUntilEveryHookHasSucceeded()
    {
        Sinks(certificate =>
            certificate.AddSink<VaultSink>(new Step("vault")).RunCommand("test ! -e broken").RunCommand("true")
        );
        await ExpectAsync(RenewalOutcome.Issued);
        var first = await Manager.GetCertificateAsync("shop");
        Write("broken", "");
        await ExpectAsync(RenewalOutcome.Failed, force: true, noCache: true);
        await ExpectAsync(RenewalOutcome.BackingOff);
        Assert.DoesNotContain(_vault.Calls, call => call.StartsWith("remove", StringComparison.Ordinal));

        File.Delete(At("broken"));
        await AdvanceToRetryAsync();
        await ExpectAsync(RenewalOutcome.Delivered);

        Assert.Equal($"remove {first.KeyName}", _vault.Calls.Last());
        await ExpectAsync(RenewalOutcome.UpToDate);
    }

    private sealed class Vault : IKeyProvider, IDeployHook
    {
        public ConcurrentDictionary<string, ECParameters> Keys { get; } = new();

        public ConcurrentQueue<string> Calls { get; } = new();

        public string Identity => "the vault";

        public Task<string> CreateKeyAsync(KeyType keyType, CancellationToken cancellationToken)
        {
            var name = Guid.NewGuid().ToString();
            Keys[name] = ECDsa.Create(ECCurve.NamedCurves.nistP256).ExportParameters(includePrivateParameters: true);
            return Task.FromResult(name);
        }

        public Task<AsymmetricAlgorithm> OpenKeyAsync(string name, CancellationToken cancellationToken) =>
            Task.FromResult<AsymmetricAlgorithm>(
                Keys.TryGetValue(name, out var key) ? new Sealed(ECDsa.Create(key)) : null
            );

        public Task DeleteKeyAsync(string name, CancellationToken cancellationToken) =>
            Task.FromResult(Keys.TryRemove(name, out _));

        public bool RunsOn(DeployEvent deployEvent) => deployEvent == DeployEvent.Renewed;

        public Task RunAsync(DeliveryContext context, CancellationToken cancellationToken) =>
            Task.Run(() => Calls.Enqueue($"remove {context.PreviousCertificate.KeyName}"), cancellationToken);
    }

    private sealed class Sealed(ECDsa inner) : ECDsa
    {
        public override int KeySize => inner.KeySize;

        public override ECParameters ExportParameters(bool includePrivateParameters)
        {
            if (includePrivateParameters)
                throw new CryptographicException("Not exportable.");

            return inner.ExportParameters(false);
        }

        public override byte[] SignHash(byte[] hash) => inner.SignHash(hash);

        public override bool VerifyHash(byte[] hash, byte[] signature) => inner.VerifyHash(hash, signature);
    }

    private sealed class VaultSink(Vault vault) : ICertificateSink
    {
        public IKeyProvider KeyProvider => vault;

        public IDeployHook AfterHooks => vault;

        public Task<IReadOnlyList<SinkOutput>> WriteAsync(DeliveryContext context, CancellationToken cancellationToken)
        {
            vault.Calls.Enqueue($"write {context.Certificate.KeyName}");
            return Task.FromResult<IReadOnlyList<SinkOutput>>([]);
        }
    }
}
