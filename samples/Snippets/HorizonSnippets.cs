using CertLifecycle;
using CertLifecycle.Testing;

namespace Snippets;

internal static class HorizonSnippets
{
    public static void Enroll(ICertLifecycleBuilder builder)
    {
        builder
            .AddHorizon(horizon =>
            {
                horizon.Endpoint = new Uri("https://horizon.example.com");
                horizon.ApiId = "shop";
                horizon.ApiKey = "env:HORIZON_KEY";
            })
            .AddCertificate("shop", certificate => certificate
                    .ForNames("shop.example.com", "192.0.2.7")
                    .UseWebRa(webra =>
                    {
                        webra.Profile = "servers";
                        webra.Team = "web";
                        webra.Labels = ["env:prod"];
                    })
                    .SaveAsPem("tls/shop")
                    .RunCommand("nginx -s reload")
                    .ReportToHorizon("datacenter"));
    }

    public static async Task RenewAndRevokeAsync(ICertificateManager manager)
    {
        var old = await CertificateReader.ReadAsync("old/cert.pem", new() { KeyPath = "old/key.pem" });
        var definition = new CertificateBuilder("shop")
            .UseWebRa(_ => { })
            .WithKey(KeyType.P384)
            .WithSchedule(schedule => schedule.RenewalIntervalDays = 30)
            .SaveAsPem("tls/shop")
            .Build();
        var result = await manager.RenewCertificateAsync(definition, old, new RenewOptions { WaitForReview = true });
        if (result.Outcome == RenewalOutcome.Issued)
        {
            await manager.RevokeCertificateAsync(
                old.Certificate,
                new() { Reason = RevocationReason.Superseded },
                new WebRaOptions().ToStep()
            );
        }
    }

    public static async Task ApproveAsync(TestKit kit, IServiceProvider host)
    {
        kit.Horizon.Accounts["shop"] = "test-key";
        kit.Horizon.Profiles["servers"] = new TestHorizonProfile();
        await kit.RunForAsync(host, TimeSpan.Zero);
        kit.Horizon.Approve(kit.Horizon.Requests[0].Id);
        await kit.RunForAsync(host, TimeSpan.Zero);
    }
}
