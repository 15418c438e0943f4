namespace CertLifecycle.Tests.Horizon;

/// <summary>A rig whose applications reach the test Horizon over HTTPS.</summary>
public abstract class HorizonRig : Rig
{
    internal const string ApiKey = "marker-api-key";

    protected HorizonRig()
    {
        Server = Own(
            new TestHorizon(Ca)
            {
                Accounts = { ["app"] = ApiKey },
                Profiles = { ["servers"] = Profile },
                Campaigns = { "lan" },
            }
        );
        Server.Listen();
        Write("root.pem", Ca.RootPem);
        InMemory = false;
        Finish = builder =>
            builder.AddHorizon(horizon =>
            {
                horizon.Endpoint = Server.Endpoint;
                horizon.TrustedRootsFile = "root.pem";
                Login(horizon);
            });
    }

    internal TestHorizon Server { get; }

    internal TestHorizonProfile Profile { get; } = new();

    internal Action<HorizonOptions> Login { get; set; } =
        horizon =>
        {
            horizon.ApiId = "app";
            horizon.ApiKey = ApiKey;
        };

    internal TestHorizonRequest Last => Server.Requests[^1];

    internal void Enroll(
        Action<WebRaOptions> more = null,
        Action<CertificateBuilder> build = null,
        string name = "shop.example.com"
    ) =>
        Start(certificate =>
        {
            certificate
                .UseWebRa(webra =>
                {
                    webra.Profile = "servers";
                    more?.Invoke(webra);
                })
                .SaveAsPem("tls")
                .RunCommand("echo $CERTMATE_EVENT >> events");
            if (name is not null)
                certificate.ForNames(name);
            build?.Invoke(certificate);
        });

    internal async Task ApproveAsync(bool force = false)
    {
        await ExpectAsync(RenewalOutcome.Pending, force, noCache: true);
        Server.Approve(Last.Id);
        await ExpectAsync(RenewalOutcome.Issued);
    }

    internal void Break(string path, TestHorizonFault fault, int times = 1) =>
        Server.Fault = called =>
            called.StartsWith(path, StringComparison.Ordinal) && times-- > 0 ? fault : TestHorizonFault.None;
}
