using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using Microsoft.Extensions.Diagnostics.HealthChecks;

namespace CertLifecycle.Tests.Operations;

/// <summary>A kit whose file sinks write real files, for several applications at once.</summary>
public abstract class OperationsRig : KitRig
{
    protected OperationsRig()
    {
        string[] sinks = ["PemSink", "Pkcs12Sink", "JksSink"];
        foreach (var type in typeof(CertificateReader).Assembly.GetTypes().Where(type => sinks.Contains(type.Name)))
            Kit.RealSteps.Add(type);

        Ca.Options.RenewalInfoInterval = Days(1);
    }

    internal int Reloads => Kit.HookRuns.Count(run => run.Context.Event != DeployEvent.Revoked);

    internal static Task<IReadOnlyList<RenewalResult>> PassAsync(IServiceProvider node) =>
        node.GetRequiredService<ICertificateManager>().RenewDueAsync();

    internal static Task<HealthCheckResult> HealthAsync(IServiceProvider node) =>
        node.GetRequiredService<CertLifecycleHealthCheck>().CheckHealthAsync(new());

    internal async Task<HealthStatus> HealthAsync() => (await HealthAsync(Services)).Status;

    /// <summary>Lets days pass with one run a day, as from a timer.</summary>
    internal async Task DailyAsync(int days)
    {
        for (var day = 0; day < days; day++)
        {
            Kit.Clock.Advance(Days(1));
            await Manager.RenewDueAsync();
        }
    }

    internal ServiceProvider StartNode(string name, Action<ICertLifecycleBuilder> build)
    {
        StartWith(builder =>
        {
            builder.Services.Configure<CertLifecycleOptions>(options => options.NodeName = name);
            build(builder);
        });
        return (ServiceProvider)Services;
    }

    internal ServiceProvider StartShop(string node, Func<CertificateBuilder, CertificateBuilder> shop) =>
        StartNode(node, builder => builder.AddCertificate("shop", certificate => shop(certificate)));

    internal async Task<string> ServedAsync(string name)
    {
        var selector = Services.GetRequiredService<ICertificateSelector>();
        await selector.RefreshAsync();
        return (await selector.SelectAsync(name))?.TargetCertificate.SerialNumber;
    }

    internal async Task<Dictionary<RecordKey, byte[]>> BackUpAsync()
    {
        Dictionary<RecordKey, byte[]> backup = [];
        foreach (var collection in await Kit.Store.ListCollectionsAsync(default))
        {
            foreach (
                var key in (await Kit.Store.ListAsync(collection, default)).Select(name => new RecordKey(
                    collection,
                    name
                ))
            )
            {
                backup[key] = (await Kit.Store.ReadAsync(key, default)).Content.ToArray();
            }
        }

        return backup;
    }

    internal async Task RestoreAsync(Dictionary<RecordKey, byte[]> backup)
    {
        foreach (var key in (await BackUpAsync()).Keys)
            await Kit.Store.TryDeleteAsync(key, (await Kit.Store.ReadAsync(key, default)).Version, default);
        foreach (var (key, content) in backup)
            await Kit.Store.TryWriteAsync(key, content, null, default);
    }

    /// <summary>Moves the clock on while a task waits for it.</summary>
    internal async Task<T> PumpAsync<T>(Task<T> task, TimeSpan step)
    {
        await Tools.EventuallyAsync(
            () =>
            {
                if (!task.IsCompleted)
                    Kit.Clock.Advance(step);

                return task.IsCompleted;
            },
            () => Log
        );
        return await task;
    }
}

/// <summary>Certificates from another CA, dated by a test's clock.</summary>
internal static class Elsewhere
{
    public static X509Certificate2 Authority(string name, DateTimeOffset notAfter, X509Certificate2 parent = null)
    {
        var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var request = new CertificateRequest($"CN={name}", key, HashAlgorithmName.SHA256);
        request.CertificateExtensions.Add(X509BasicConstraintsExtension.CreateForCertificateAuthority());
        return parent is null
            ? request.CreateSelfSigned(DateTimeOffset.UnixEpoch, notAfter)
            : Sign(request, parent, DateTimeOffset.UnixEpoch, notAfter).CopyWithPrivateKey(key);
    }

    public static IssuedCertificate Pair(
        DateTimeOffset notBefore,
        DateTimeOffset notAfter,
        string name = "shop.example.com"
    )
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var authority = Authority("Elsewhere", notAfter.AddYears(1));
        var leaf = Leaf(new PublicKey(key), [name], authority, notBefore, notAfter);
        return IssuedCertificate.Create([leaf.RawData, authority.RawData], key.ExportPkcs8PrivateKey());
    }

    public static X509Certificate2 Leaf(
        PublicKey key,
        IEnumerable<string> names,
        X509Certificate2 issuer,
        DateTimeOffset notBefore,
        DateTimeOffset notAfter
    )
    {
        var request = new CertificateRequest(new X500DistinguishedName("CN=leaf"), key, HashAlgorithmName.SHA256);
        var alternativeNames = new SubjectAlternativeNameBuilder();
        foreach (var name in names)
            alternativeNames.AddDnsName(name);

        request.CertificateExtensions.Add(alternativeNames.Build());
        return Sign(request, issuer, notBefore, notAfter);
    }

    // With a generator, the framework lets a certificate outlast its issuer.
    private static X509Certificate2 Sign(
        CertificateRequest request,
        X509Certificate2 issuer,
        DateTimeOffset notBefore,
        DateTimeOffset notAfter
    ) =>
        request.Create(
            issuer.SubjectName,
            X509SignatureGenerator.CreateForECDsa(issuer.GetECDsaPrivateKey()),
            notBefore,
            notAfter,
            [1, .. RandomNumberGenerator.GetBytes(8)]
        );
}
