using System.Text.Json.Nodes;

namespace CertLifecycle.Tests.Faults;

public sealed class EveryStepTests
{
    [Theory]
    [InlineData("acme", false)]
    [InlineData("acme", true)]
    [InlineData("webra", false)]
    [InlineData("webra", true)]
    [InlineData("webra with its own key", false)]
    [InlineData("webra with its own key", true)]
    public async Task EachWriteAndCall_FailsInTurn_AndTheOneCertificateStillArrives(string issuer, bool isRenewal)
    {
        QuickRun.SkipSlowTest();
        var victim = 1;
        for (var isStruck = true; isStruck; victim++)
        {
            foreach (var (isAfter, isCrash) in new[] { (false, false), (true, false), (false, true), (true, true) })
                isStruck = await TryAsync(issuer, isRenewal, new Saboteur(victim, isAfter, isCrash));
        }
        TestContext.Current.TestOutputHelper.WriteLine($"{issuer}, renewal {isRenewal}: {victim - 2} steps");
        Assert.InRange(victim, 10, 100);
    }

    private static async Task<bool> TryAsync(string issuer, bool isRenewal, Saboteur saboteur)
    {
        await using var rig = new Round();
        var horizon = rig.Own(
            new TestHorizon(rig.Ca)
            {
                Accounts = { ["app"] = "key" },
                Profiles = { ["servers"] = new() { Lifetime = TimeSpan.FromDays(90) } },
            }
        );
        if (issuer.EndsWith("key", StringComparison.Ordinal))
        {
            horizon.Profiles["servers"].Template["capabilities"] = new JsonObject
            {
                ["centralized"] = true,
                ["defaultKeyType"] = "ec-secp256r1",
                ["p12passwordMode"] = "random",
            };
        }
        var store = new MemoryStore();
        var announced = new List<string>();
        rig.Clock.SkipsDelays = true;
        rig.Ca.Options.Validation = TestValidation.AlwaysValid;

        Start();
        if (isRenewal)
        {
            await ConvergeAsync();
            rig.Clock.Advance(TimeSpan.FromDays(60));
        }

        // A request under review takes two runs.
        saboteur.IsArmed = true;
        for (var run = 0; run < 2 && saboteur.Struck is null; run++)
            await RunAsync();
        saboteur.IsArmed = false;
        rig.AssertPairMatches(mustExist: isRenewal);

        Start();
        await ConvergeAsync();
        var issued = issuer == "acme" ? rig.Ca.Certificates.Count : horizon.Requests.Count;
        Assert.True(
            issued == (isRenewal ? 2 : 1) && rig.Ca.AccountCount <= 1,
            $"{saboteur}: {issued} certificates\n{rig.Log}"
        );
        Assert.True(
            rig.Installed().NotAfter > rig.Clock.GetUtcNow().AddDays(80) && announced[^1] == rig.Installed().Thumbprint,
            $"{saboteur}\n{rig.Log}"
        );
        return saboteur.Struck is not null;

        void Start() =>
            rig.StartWith(builder =>
                builder
                    .UseHttpHandler(_ => saboteur.Wrap(horizon.CreateHandler()))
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
                        )
                            .ForNames("shop.example.com")
                            .SaveAsPem("tls")
                            .RunDelegate("announce", (context, _) =>
                                Task.Run(() => announced.Add(context.Certificate.Thumbprint), CancellationToken.None)
                            )
                    )
                    .Services.AddSingleton(saboteur.Wrap(store))
                    .AddSingleton<IStepDecorator>(saboteur)
            );

        async Task<RenewalResult> RunAsync()
        {
            var result = Assert.Single(await rig.Manager.RenewDueAsync());
            horizon
                .Requests.Where(request => request.Status == "pending")
                .ToList()
                .ForEach(request => horizon.Approve(request.Id));
            return result;
        }

        // The run after the back-off does it, but for the one more that a review takes.
        async Task ConvergeAsync()
        {
            rig.Clock.Advance(TimeSpan.FromMinutes(10));
            var result = await RunAsync();
            result = issuer != "acme" && result.Outcome == RenewalOutcome.Pending ? await RunAsync() : result;
            Assert.True(
                result
                    is {
                        Succeeded: true,
                        Outcome: RenewalOutcome.Issued or RenewalOutcome.Delivered or RenewalOutcome.UpToDate
                    },
                $"{saboteur}: {result}\n{rig.Log}"
            );
        }
    }
}
