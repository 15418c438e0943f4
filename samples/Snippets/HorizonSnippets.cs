using CertLifecycle;
using CertLifecycle.Testing;

namespace Snippets;

internal static class HorizonSnippets
{
    public static void Enroll(ICertLifecycleBuilder builder)
    {
        builder.AddHorizon(horizon =>
        {
            horizon.Endpoint = new Uri("https://horizon.example.com");
            horizon.ApiId = "shop";
            horizon.ApiKey = "env:HORIZON_KEY";
        });

        builder.AddCertificate("shop", certificate =>
        {
            certificate.ForNames("shop.example.com", "192.0.2.7");
            certificate.UseWebRa(webra =>
            {
                webra.Profile = "servers";
                webra.Team = "web";
                webra.Labels = ["env:prod"];
            });
            certificate.SaveAsPem("tls/shop");
            certificate.RunCommand("nginx -s reload");
            certificate.ReportToHorizon("datacenter");
        });
    }

    public static async Task RenewAndRevokeAsync(ICertificateManager manager)
    {
        var readOptions = new CertificateReadOptions { KeyPath = "old/key.pem" };
        var old = await CertificateReader.ReadAsync("old/cert.pem", readOptions);

        var definition = new CertificateBuilder("shop")
            .UseWebRa(_ => { })
            .WithKey(KeyType.P384)
            .WithSchedule(schedule => schedule.RenewalIntervalDays = 30)
            .SaveAsPem("tls/shop")
            .Build();

        var result = await manager.RenewCertificateAsync(definition, old, new RenewOptions { WaitForReview = true });
        if (result.Outcome == RenewalOutcome.Issued)
        {
            var options = new RevokeOptions { Reason = RevocationReason.Superseded };
            var issuer = new WebRaOptions().ToStep();
            await manager.RevokeCertificateAsync(old.Certificate, options, issuer);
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
