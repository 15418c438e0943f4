using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.Options;

namespace CertLifecycle.Tests.Engine;

public sealed class SetupTests : Rig
{
    [Fact]
    public async Task AllMistakes_AreInOneMessageAtStart()
    {
        Configure = options =>
        {
            options.Acme.Directory = null;
            options.Acme.Email = "not an address";
            options.Acme.EabKeyId = "kid";
            options.Acme.TrustedRootsFile = "missing.pem";
            options.StoreKey = "tooshort";
            options.MaxConcurrentRenewals = 0;
            options.Schedule.RenewalDays = -1;
        };
        StartWith(builder =>
            builder
                .AddCertificate("../escape", certificate =>
                    certificate.ForNames("https://shop.example.com").RunCommand(new string('x', 1025))
                )
                .AddCertificate("wild", certificate => certificate.ForNames("*.example.com").ValidateWithHttp(Http))
                .AddCertificate("WILD", certificate => Shop(certificate))
                .AddCertificate("empty", certificate => certificate.SaveAsPem(""))
        );

        var message = (await Assert.ThrowsAsync<OptionsValidationException>(StartServiceAsync)).Message;

        Assert.All(
            [
                "no CA is the default",
                "Acme.email",
                "Acme.eabKey",
                "missing.pem",
                "StoreKey must be 32 bytes",
                "MaxConcurrentRenewals",
                "renewalDays",
                "'../escape' cannot be used",
                "no scheme",
                "1024 character limit",
                "needs a dns-01 validator",
                "defined twice",
                "source is missing",
                "sinks[0].folder",
            ],
            part => Assert.Contains(part, message)
        );
        Assert.DoesNotContain("tooshort", message);
        Assert.Equal(
            message,
            (await Assert.ThrowsAsync<OptionsValidationException>(() => Manager.RenewDueAsync())).Message
        );
    }

    [Fact]
    public async Task NoStore_NamesTheCall()
    {
        await using var services = new ServiceCollection().AddCertLifecycle().Services.BuildServiceProvider();

        var exception = await Assert.ThrowsAsync<OptionsValidationException>(() =>
            services.GetRequiredService<ICertificateManager>().ListAsync()
        );

        Assert.Contains("UseFileStore", exception.Message);
    }

    [Fact]
    public async Task Options_BindFromConfiguration_AndATypoIsLogged()
    {
        var configuration = new ConfigurationBuilder()
            .AddInMemoryCollection(
                new Dictionary<string, string>
                {
                    ["CertLifecycle:Acme:EMAIL"] = "ops@example.com",
                    ["CertLifecycle:Acme:Emial"] = "x",
                    ["CertLifecycle:Schedule:RenewalDays"] = "10.5",
                }
            )
            .Build();
        StartWith(builder =>
            builder.Services.AddCertLifecycle(configuration).AddCertificate("shop", certificate => Shop(certificate))
        );

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(
            "mailto:ops@example.com",
            (string)Wire.Calls.Single(call => call.Kind == "new-account").Payload["contact"][0]
        );
        Assert.Equal(Ca.Certificates[0].NotBefore.AddDays(10.5), (await Manager.GetAsync("shop")).DueAt);
        Assert.Contains("Acme.Emial is not a known setting", Log);
    }

    [Fact]
    public async Task HostedService_IssuesAtStart_AndOneFailureStopsNoOther()
    {
        Write("state/broken.renewal.json", "{");
        StartWith(builder =>
            builder
                .AddCertificate("bad", certificate => certificate.ForNames("bad.example.com"))
                .AddCertificate("shop", certificate => Shop(certificate).RunCommand("touch done"))
        );

        await StartServiceAsync();

        await Tools.EventuallyAsync(
            () => File.Exists(At("done")) && Log.Contains("has no validator", StringComparison.Ordinal),
            () => Log
        );
        Assert.Contains("broken.renewal.json", Log);
    }

    [Fact]
    public async Task DefinitionRemovedFromCode_IsRetiredByItsOwnerAlone_AndComesBack()
    {
        Start();
        await ExpectAsync(RenewalOutcome.Issued);

        Configure = options => options.ApplicationName = "other";
        StartWith();
        await ExpectAsync(RenewalOutcome.UpToDate);
        Configure = null;
        StartWith();
        await ExpectAsync(RenewalOutcome.Retired);
        Start();
        await ExpectAsync(RenewalOutcome.UpToDate);

        Assert.Equal(
            [RenewalOutcome.Issued, RenewalOutcome.Retired],
            (await Manager.GetAsync("shop")).History.Select(entry => entry.Outcome)
        );
    }

    [Theory]
    [InlineData(" Shop.EXAMPLE.com. ", "shop.example.com")]
    [InlineData("*.BÜCHER.example", "*.xn--bcher-kva.example")]
    [InlineData("[2001:0DB8:0::7]", "2001:db8::7")]
    [InlineData("010.0.0.1", null)]
    [InlineData("10.1", null)]
    [InlineData("a.*.example.com", null)]
    [InlineData("a..example.com", null)]
    [InlineData("a.example.com,b.example.com", null)]
    [InlineData("../example.com", null)]
    public void Identifier_IsCanonicalOrRefused(string text, string expected) =>
        Assert.Equal(expected, Identifier.TryParse(text, out var name, out _) ? name.Value : null);
}
