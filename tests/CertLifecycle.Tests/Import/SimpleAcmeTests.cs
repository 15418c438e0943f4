using System.Security.Cryptography;
using System.Text;
using System.Text.Json;

namespace CertLifecycle.Tests.Import;

/// <summary>A folder laid out as simple-acme does, around a certificate and an account from the test CA.</summary>
public sealed class SimpleAcmeTests : ImportRig
{
    private const string PemStore = "e57c70e4-cd60-4ba6-80f6-a41703e21031";

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task ItsAccountAndCachedCertificate_CarryOver_SoNothingHappensUntilItIsDue(bool isRsa)
    {
        var old = await LayOutAsync(isRsa, PemStore);
        var entry = Assert.Single((await ImportAsync("old")).Entries);
        Assert.True(entry.Outcome == ImportOutcome.Imported, string.Join(' ', entry.Needs));

        await ExpectAsync(RenewalOutcome.UpToDate);
        Assert.Equal(old.Thumbprint, (await Manager.GetCertificateAsync("shop")).Thumbprint);
        Assert.False(Directory.Exists(At("pem")));
        Clock.Advance(TimeSpan.FromDays(56));
        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(1, Ca.AccountCount);
        Assert.Equal(2, Ca.Certificates.Count);
        Assert.Equal(
            Read("pem/shop.example.com-crt.pem") + Read("pem/shop.example.com-chain-only.pem"),
            Read("pem/shop.example.com-chain.pem")
        );
        Assert.Equal(["0"], Lines("arguments"));
        Assert.True(
            (
                await CertificateReader.ReadAsync(
                    At("pem/shop.example.com-crt.pem"),
                    new() { KeyPath = At("pem/shop.example.com-key.pem"), Password = "from the vault" },
                    TestContext.Current.CancellationToken
                )
            )
                .Certificate
                .HasPrivateKey
        );
    }

    [Fact]
    public async Task WithAStepThatWeLack_ItWaitsPaused_AndKeepsItsCertificateThroughTheRepair()
    {
        var old = await LayOutAsync(isRsa: false, "221310a3-14d8-4478-a0f1-3c6d90f2ea51");
        Assert.Contains("p7b", (await ImportAsync("old")).Entries[0].Needs[0]);
        Assert.Contains(
            "p7b",
            (await Assert.ThrowsAsync<CertLifecycleException>(() => Manager.ResumeAsync("shop"))).Message
        );

        await Manager.EditAsync("shop", definition => definition with { FriendlyName = "Still incomplete" });
        await Manager.RotateEncryptionKeyAsync();
        await Manager.EditAsync("shop", definition =>
            definition with
            {
                Sinks = [new Step("pem").With("folder", "tls")],
            }
        );
        await Manager.ResumeAsync("shop");

        await ExpectAsync(RenewalOutcome.Delivered);
        Assert.Equal(old.Thumbprint, Installed().Thumbprint);
        Assert.Single(Ca.Certificates);
        Assert.Empty((await Manager.GetAsync("shop")).Needs);
    }

    [Fact]
    public async Task WithNoCertificateToBeHad_TheHistorysDueDateHolds_UnlessTheNamesChange()
    {
        await LayOutAsync(isRsa: false, PemStore);
        Directory.Delete(At("old/Certificates"), recursive: true);
        Assert.Contains("was not found", (await ImportAsync("old")).Entries[0].LeftOut[^1]);

        await ExpectAsync(RenewalOutcome.UpToDate);
        Assert.InRange(((await Manager.GetAsync("shop")).DueAt.Value - Clock.GetUtcNow()).TotalDays, 54, 55);
        var other = new CertificateBuilder().ForNames("new.example.com").ValidateWithHttp(Http).Build();
        await Manager.EditAsync("shop", definition =>
            definition with
            {
                Source = other.Source,
                Validators = other.Validators,
            }
        );
        await ExpectAsync(RenewalOutcome.Issued);
    }

    private static string Protect(string text) => Convert.ToBase64String(Encoding.UTF8.GetBytes(text));

    private async Task<IssuedCertificate> LayOutAsync(bool isRsa, string store)
    {
        using AsymmetricAlgorithm key = isRsa ? RSA.Create(2048) : ECDsa.Create(ECCurve.NamedCurves.nistP256);
        Start(certificate =>
            certificate
                .ForNames("shop.example.com")
                .ValidateWithHttp(Http)
                .UseAcme(acme => acme.AccountKey = key.ExportPkcs8PrivateKeyPem())
                .SaveAsPkcs12("old/Certificates/shop-main-0123-temp.pfx", "cache")
        );
        await ExpectAsync(RenewalOutcome.Issued);
        var certificate = await Manager.GetCertificateAsync("shop");
        Directory.Delete(At("state"), recursive: true);
        Services = null;

        var numbers = (key as ECDsa)?.ExportParameters(true);
        var export = numbers is { } ec
            ? JsonSerializer.Serialize(
                new
                {
                    HashSize = 256,
                    ec.D,
                    ec.Q.X,
                    ec.Q.Y,
                }
            )
            : key.ToXmlString(true);
        Write(
            "old/Signer_v2",
            Protect(JsonSerializer.Serialize(new { KeyType = isRsa ? "RS256" : "ES256", KeyExport = export }))
        );
        Write(
            "old/Registration_v2",
            """{ "Kid": "https://ca.test/account/1", "Payload": { "contact": ["mailto:ops@example.com"] } }"""
        );
        Write("old/secrets.json", $$"""{ "Entries": [{ "Key": "PEM", "Secret": "{{Protect("from the vault")}}" }] }""");
        Write("install.sh", "echo $# >> arguments\n");
        Write(
            "old/shop.renewal.json",
            $$"""
            {
              "Id": "shop", "PfxPasswordProtected": "{{Protect("cache")}}",
              "TargetPluginOptions": { "AlternativeNames": ["shop.example.com"], "Plugin": "E239DB3B-B42F-48AA-B64F-46D4F3E9941B" },
              "ValidationPluginOptions": { "Plugin": "e45d62b9-f9a8-441e-b95f-c5ee0dcd8040" },
              "CsrPluginOptions": { "Plugin": "9aadcf71-5241-4c4f-aee1-bfe3f6be3489" },
              "StorePluginOptions": { "Path": "{{At(
                "pem"
            )}}", "PemPassword": "vault://json/pem", "Plugin": "{{store}}" },
              "InstallationPluginOptions": [{ "Script": "{{At(
                "install.sh"
            )}}", "Plugin": "3bb22c70-358d-4251-86bd-11858363d913" }],
              "History": [{ "Date": "{{Clock.GetUtcNow():O}}", "Success": true, "OrderResults": [{ "Name": "main", "Success": true, "Thumbprint": "{{certificate.Thumbprint}}" }] }]
            }
            """
        );

        // A web root, since simple-acme's listener would take every address.
        Ca.Options.Validation = TestValidation.AlwaysValid;
        Configure = options => options.Validation.WarmUp = false;
        Write(
            "old/validation.json",
            $$"""[{ "Pattern": "*.example.com", "ValidationPluginOptions": { "Path": "{{Folder}}", "Plugin": "1c77b3a4-5310-4c46-92c6-00d866e84d6b" } }]"""
        );
        return certificate;
    }
}
