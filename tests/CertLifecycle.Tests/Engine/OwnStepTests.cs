using Microsoft.Extensions.Options;
using Snippets;

namespace CertLifecycle.Tests.Engine;

public sealed class OwnStepTests : Rig
{
    [Theory]
    [InlineData("reload", nameof(Late))]
    [InlineData("SHELL", "ShellHook")]
    public async Task TwoClassesWithOneName_StopTheStart(string type, string other)
    {
        StartWith(builder =>
            builder
                .AddCertificate("shop", certificate =>
                    Shop(certificate).RunCommand("true").AddHook<Late>(new Step("reload"))
                )
                .AddCertificate("blog", certificate =>
                    certificate.ForNames("blog.example.com").ValidateWithHttp(Http).AddHook<Idle>(new Step(type))
                )
        );

        var message = (await Assert.ThrowsAsync<OptionsValidationException>(() => Manager.RenewDueAsync())).Message;

        Assert.All([nameof(Idle), other, "a name of its own"], part => Assert.Contains(part, message));
    }

    [Fact]
    public async Task ASettingThatIsReadAfterTheConstructor_FailsTheStep()
    {
        StartWith(builder =>
            builder.AddCertificate("shop", certificate =>
                Shop(certificate).AddHook<Late>(new Step("late").With("token", "secret"))
            )
        );

        Assert.Contains(
            "hooks[0].token is used after the step's constructor",
            Assert.Single((await Manager.RenewAsync("shop")).Errors).Message
        );
    }

    [Fact]
    public async Task TheManualsSink_ServesASplitRenewal_RepairsItsFiles_AndSharesNone()
    {
        static RenewalDefinition Split(string id, string path) =>
            new CertificateBuilder(id)
                .ForNames("a.example.com", "b.example.com")
                .SplitBy(OrderSplit.Host)
                .ValidateWithHttp()
                .AddSink<DerSink>(new Step("der").With("path", path))
                .Build();
        var kit = new TestKit { RealSteps = { typeof(DerSink) } };
        await using var services = new ServiceCollection()
            .AddCertLifecycle()
            .AddStepType<DerSink>("der")
            .UseTestKit(kit)
            .Services.BuildServiceProvider();
        var manager = services.GetRequiredService<ICertificateManager>();
        Assert.Contains(
            "{order}",
            (
                await Assert.ThrowsAsync<CertLifecycleException>(() => manager.CreateAsync(Split("api", At("one.der"))))
            ).Message
        );

        await manager.CreateAsync(Split("api", At("{order}.der")));
        await manager.RenewDueAsync();
        File.WriteAllText(At("a.example.com.der"), "altered");
        await manager.RenewDueAsync();

        foreach (var name in (string[])["a.example.com", "b.example.com"])
        {
            Assert.Equal(
                (await manager.GetCertificateAsync("api", name)).FullChain[0].ToArray(),
                File.ReadAllBytes(At($"{name}.der"))
            );
        }
        await manager.CreateAsync(Split("twin", At("{order}.der")));
        Assert.Contains("written by the renewal 'api'", (await manager.RenewAsync("twin")).Errors[0].Message);
    }

    private sealed class Idle : IDeployHook
    {
        public Task RunAsync(DeliveryContext context, CancellationToken cancellationToken) => Task.CompletedTask;
    }

    private sealed class Late(StepSettings settings) : IDeployHook
    {
        public Task RunAsync(DeliveryContext context, CancellationToken cancellationToken) =>
            Task.FromResult(settings.GetSecret("token"));
    }
}
