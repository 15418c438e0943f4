using System.Security.Cryptography;
using Microsoft.Extensions.Logging;

namespace CertLifecycle.Tests.Faults;

/// <summary>Makes a store that has every kind of record, on the test kit.</summary>
internal static class FullStore
{
    public const string Hooks =
        """{ "enabled": true, "global_hooks": [{ "id": "reload", "name": "Reload", "command": "systemctl reload nginx" }] }""";

    public static ServiceProvider Open(
        TestKit kit,
        Action<ICertLifecycleBuilder> useStore,
        ILoggerProvider log = null,
        string storeKey = Postgres.StoreKey
    )
    {
        kit.Horizon.Accounts["app"] = "horizon-key";
        kit.Horizon.Profiles["servers"] = new();
        var builder = new ServiceCollection()
            .AddLogging(logging => logging.AddProvider(log ?? new Recorder([])))
            .AddCertLifecycle(options =>
            {
                options.ApplicationName = "shop";
                options.NodeName = "node-1";
            })
            .AddSinks()
            .AddHooks()
            .AddDns()
            .AddRemoteHttp()
            .AddHorizon(horizon =>
            {
                horizon.Endpoint = new Uri("https://horizon.example.com");
                horizon.ApiId = "app";
                horizon.ApiKey = "horizon-key";
            })
            .AddCertificate("owned", certificate => certificate.ForNames("owned.example.com").ValidateInApplication())
            .UseTestKit(kit);
        builder.Services.PostConfigure<CertLifecycleOptions>(options => options.StoreKey = storeKey);
        useStore(builder);
        return builder.Services.BuildServiceProvider();
    }

    public static async Task FillAsync(TestKit kit, IServiceProvider services)
    {
        var manager = services.GetRequiredService<ICertificateManager>();
        using var accountKey = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        await services.GetRequiredService<IHookDocumentManager>().ReplaceJsonAsync(Hooks);
        await services
            .GetRequiredService<IAcmeAccountManager>()
            .ImportKeyAsync("moved@example.com", accountKey.ExportPkcs8PrivateKeyPem());
        foreach (var id in (string[])["shop", "cancelled", "revoked", "failing"])
        {
            await manager.CreateAsync(
                Named(id)
                    .SaveAsPem($"/srv/tls/{id}")
                    .SaveAsPkcs12($"/srv/tls/{id}.pfx", "pfx-password")
                    .RunCommand("nginx -s reload")
                    .Build()
            );
        }
        await manager.CreateAsync(
            new CertificateBuilder("split")
                .ForNames("a.example.com", "*.b.example.com")
                .SplitBy(OrderSplit.Host)
                .WithKey(KeyType.Rsa2048)
                .ValidateWithDns(new CloudflareOptions { ApiToken = "dns-token" })
                .SaveAsJks("/srv/tls/{order}.jks", "jks-password", "site")
                .Build()
        );
        await manager.CreateAsync(
            new CertificateBuilder("reviewed")
                .ForNames("reviewed.example.com")
                .UseWebRa(webra => webra.Profile = "servers")
                .Build()
        );

        kit.Ca.Faults.FailValidation("failing.example.com", TimeSpan.FromHours(1));
        await manager.RenewDueAsync();
        var draft = Named("cancelled").Build() with { Id = "imported", Validators = [new Step("certbot-nginx")] };
        await manager.ImportAsync(
            new ImportedRenewal(draft, "certbot")
            {
                Certificates = [new() { Certificate = await manager.GetCertificateAsync("cancelled") }],
                Needs = ["A web root."],
            }
        );
        await manager.CancelAsync("cancelled");
        await manager.RevokeAsync("revoked", new() { Reason = RevocationReason.CessationOfOperation });

        kit.Ca.Faults.RateLimit(TimeSpan.FromHours(3), "example.org");
        await manager.CreateAsync(
            new CertificateBuilder("limited").ForNames("limited.example.org").ValidateWithHttp().Build()
        );
        await manager.RenewAsync("limited");
        await services
            .GetRequiredService<CertLifecycle.Validation.ChallengeAnswers>()
            .SetAsync(
                new Challenge(
                    Challenge.Http01,
                    Identifier.Parse("shop.example.com"),
                    "open-token-0123456789012",
                    "open-token-0123456789012.answer"
                ),
                isNeeded: true,
                default
            );
    }

    public static CertificateBuilder Named(string id) =>
        new CertificateBuilder(id).ForNames($"{id}.example.com").ValidateWithHttp();
}
