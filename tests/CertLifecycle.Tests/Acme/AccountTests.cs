using System.Formats.Asn1;
using System.Security.Cryptography;

namespace CertLifecycle.Tests.Acme;

public sealed class AccountTests : Rig
{
    [Fact]
    public async Task ParallelRenewalsOfTwoApplications_ShareOneAccountPerAddressOrName()
    {
        Configure = options => options.Acme.Email = "ops@example.com";
        void Define(ICertLifecycleBuilder builder)
        {
            foreach (var index in Enumerable.Range(0, 6))
            {
                builder.AddCertificate($"c{index}", certificate =>
                    certificate.ForNames($"c{index}.example.com").ValidateWithHttp(Http)
                );
            }
        }

        var results = await Task.WhenAll(StartWith(Define).RenewDueAsync(), StartWith(Define).RenewDueAsync());

        Assert.All(results.SelectMany(result => result), result => Assert.True(result.Succeeded, $"{result}"));
        Assert.Equal(1, Ca.AccountCount);
        Assert.Equal(6, Ca.OrderCount);
        var shared = await Accounts.GetOrCreateAsync(acme => acme.Email = "OPS@example.com");
        Assert.Equal(1, Ca.AccountCount);
        Assert.NotEqual(shared, await Accounts.GetOrCreateAsync(acme => acme.Email = "other@example.com"));
        Assert.NotEqual(shared, await Accounts.GetOrCreateAsync(acme => acme.AccountName = "../second"));
    }

    [Fact]
    public async Task NamedAccount_WithANewAddress_StaysAndTellsTheCa()
    {
        StartWith();
        var first = await Accounts.GetOrCreateAsync(acme =>
        {
            acme.AccountName = "main";
            acme.Email = "old@example.com";
        });

        Assert.Equal(
            first,
            await Accounts.GetOrCreateAsync(acme =>
            {
                acme.AccountName = "main";
                acme.Email = "new@example.com";
            })
        );

        Assert.Equal(
            "mailto:new@example.com",
            (string)Wire.Calls.Single(call => call.Kind == "account").Payload["contact"][0]
        );
    }

    [Fact]
    public async Task TermsNotAccepted_NoAccountIsMade()
    {
        Configure = options => options.Acme.AcceptTermsOfService = false;
        Start();

        await ExpectFailureAsync(ErrorKind.Configuration, "https://ca.test/terms", "AcceptTermsOfService");

        Assert.Equal(0, Ca.AccountCount);
    }

    [Fact]
    public async Task RegistrationReplyLost_TheSingleUseBindingIsNotNeededAgain()
    {
        Ca.Options.ExternalAccountKeys["kid"] = "c2VjcmV0LXNlY3JldA";
        Configure = options =>
        {
            options.Acme.EabKeyId = "kid";
            options.Acme.EabKey = "c2VjcmV0LXNlY3JldA==";
        };
        Wire.On("new-account", async call => throw new HttpRequestException($"Lost {await call.Forward()}"));
        Clock.SkipsDelays = true;
        Start();
        await ExpectFailureAsync(ErrorKind.Unavailable);

        Wire.Mend();
        Start();
        await ExpectAsync(RenewalOutcome.Issued, force: true);

        Assert.Equal(1, Ca.AccountCount);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task RollOverInterrupted_TheLiveKeyIsFound(bool arrived)
    {
        Start();
        var before = await Accounts.GetOrCreateAsync();
        Wire.On("key-change", async call =>
            throw new HttpRequestException($"Lost {(arrived ? await call.Forward() : null)}")
        );
        await Assert.ThrowsAsync<CertLifecycleException>(() => Accounts.RollOverKeyAsync());

        Start();
        await ExpectAsync(RenewalOutcome.Issued);

        var after = await Accounts.GetOrCreateAsync();
        Assert.Equal(before.Url, after.Url);
        Assert.Equal(arrived, after.KeyThumbprint != before.KeyThumbprint);
    }

    [Fact]
    public async Task RollOverDuringAnOrder_TheOrderGoesOnWithTheNewKey()
    {
        Start();
        Wire.On(
            "challenge",
            async call =>
            {
                await Accounts.RollOverKeyAsync();
                return await call.Forward();
            },
            times: 1
        );

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(1, Ca.OrderCount);
    }

    // BouncyCastle, and so Certes, may write an EC key with the curve's name but without its public half.
    [Fact]
    public async Task AccountKey_WithoutItsPublicHalf_IsTheSameAccount()
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var writer = new AsnWriter(AsnEncodingRules.DER);
        using (writer.PushSequence())
        {
            writer.WriteInteger(1);
            writer.WriteOctetString(key.ExportParameters(true).D);
            using (writer.PushSequence(new Asn1Tag(TagClass.ContextSpecific, 0)))
                writer.WriteObjectIdentifier("1.2.840.10045.3.1.7");
        }

        StartWith();

        Assert.Equal(
            await Accounts.GetOrCreateAsync(acme => acme.AccountKey = key.ExportPkcs8PrivateKeyPem()),
            await Accounts.GetOrCreateAsync(acme =>
                acme.AccountKey = PemEncoding.WriteString("EC PRIVATE KEY", writer.Encode()).Replace("\n", "\r\n")
            )
        );
    }

    [Fact]
    public async Task StoredRenewal_RunByAnApplicationWithOtherOptions_KeepsItsOwn()
    {
        Ca.Options.Profiles["short"] = TimeSpan.FromDays(6);
        Start();
        await ExpectAsync(RenewalOutcome.Issued);

        Configure = options =>
        {
            options.ApplicationName = "other";
            options.Acme.Profile = "short";
            options.Acme.Email = "other@example.com";
        };
        StartWith();
        await ExpectAsync(RenewalOutcome.UpToDate);
        Clock.Advance(TimeSpan.FromDays(56));
        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(1, Ca.AccountCount);
        Assert.Null(Ca.Certificates[1].Profile);
    }
}
