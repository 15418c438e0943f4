namespace CertLifecycle.Tests.Operations;

public sealed class OnDemandTests : WebRig
{
    [Fact]
    public async Task VisitorsOfNamesThatBackOff_CostANewTenantNothing()
    {
        await StartAsync();
        foreach (var name in (string[])["dead1.example.com", "dead2.example.com"])
        {
            Ca.Faults.FailValidation(name, TimeSpan.FromDays(1));
            Assert.Null(await ServedAsync(name));
        }

        Clock.Advance(TimeSpan.FromSeconds(61));
        Assert.Null(await ServedAsync("dead1.example.com"));
        Assert.Null(await ServedAsync("dead2.example.com"));

        Assert.NotNull(await ServedAsync("new.example.com"));
    }

    [Fact]
    public async Task AnOnDemandNameThatStaysWithoutACertificate_Lapses_ButNotOneThatWasAddedByName()
    {
        var kit = new TestKit();
        Finish = builder => builder.UseTestKit(kit);
        kit.Ca.Faults.FailValidation("left.example.com", TimeSpan.FromDays(1000));
        kit.Ca.Faults.FailValidation("named.example.com", TimeSpan.FromDays(1000));
        await RunAsync(builder =>
            Finish(builder.AddAutomaticHttps(https => https.AllowOnDemand = (_, _) => new(true)))
        );
        Assert.Null(await ServedAsync("left.example.com"));
        await Services.GetRequiredService<IAutomaticHttps>().AddNameAsync("named.example.com");

        await kit.RunForAsync(Services, TimeSpan.FromDays(58));
        Assert.Equal(2, (await Manager.ListAsync()).Count);
        await Tools.EventuallyAsync(async () =>
        {
            await kit.RunForAsync(Services, TimeSpan.FromDays(1));
            return (await Manager.ListAsync()).Count < 2;
        });

        Assert.Equal("https-named.example.com", Assert.Single(await Manager.ListAsync()).Id);
    }

    private async Task StartAsync() =>
        await RunAsync(builder =>
            builder.AddAutomaticHttps(https =>
            {
                https.OnDemandPerMinute = 2;
                https.AllowOnDemand = (_, _) => new(true);
            })
        );
}
