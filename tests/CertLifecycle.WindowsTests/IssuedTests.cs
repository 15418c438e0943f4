using System.Security.AccessControl;
using System.Security.Principal;

namespace CertLifecycle.WindowsTests;

/// <summary>What takes a real Windows, and an administrator.</summary>
public sealed class IssuedTests : WindowsRig
{
    private static TestCa NewCa() => new() { Options = { Validation = TestValidation.PreApproved } };

    private static CngKey KeyOf(X509Certificate2 certificate) =>
        (certificate.GetRSAPrivateKey() as RSACng)?.Key ?? ((ECDsaCng)certificate.GetECDsaPrivateKey()).Key;

    [Theory]
    [InlineData(KeyType.P256, StoreLocation.CurrentUser)]
    [InlineData(KeyType.P384, StoreLocation.LocalMachine)]
    [InlineData(KeyType.Rsa2048, StoreLocation.LocalMachine)]
    public async Task EveryNewKey_IsInTheSoftwareProviderWithItsRights_AndThePreviousGoes(
        KeyType type,
        StoreLocation location
    )
    {
        Start(
            certificate =>
                certificate
                    .WithKey(type)
                    .SaveToWindowsStore(store =>
                    {
                        store.Location = location;
                        store.KeyRead = ["Network Service"];
                        store.RemovePrevious = true;
                    }),
            NewCa()
        );
        var first = await ExpectAsync(RenewalOutcome.Issued);
        var firstKey = KeyOf(Find(first.Thumbprint, location: location)).KeyName;

        var key = KeyOf(Find((await ExpectAsync(RenewalOutcome.Issued, force: true)).Thumbprint, location: location));

        Assert.Equal(CngProvider.MicrosoftSoftwareKeyStorageProvider, key.Provider);
        Assert.Equal(CngExportPolicies.None, key.ExportPolicy);
        Assert.Equal(location == StoreLocation.LocalMachine, key.IsMachineKey);
        var rights = new RawSecurityDescriptor(
            key.GetProperty("Security Descr", (CngPropertyOptions)4).GetValue(),
            0
        ).DiscretionaryAcl.OfType<CommonAce>();
        Assert.Contains(rights, rule => rule.SecurityIdentifier.IsWellKnown(WellKnownSidType.NetworkServiceSid));
        Assert.Null(Find(first.Thumbprint, location: location));
        Assert.False(
            CngKey.Exists(
                firstKey,
                key.Provider,
                key.IsMachineKey ? CngKeyOpenOptions.MachineKey : CngKeyOpenOptions.None
            )
        );
        key.Delete();
    }

    [Fact]
    public async Task ExportableKey_IsReadByThumbprint_AndALostKeyIsImportedAgain()
    {
        Start(certificate => certificate.SaveToWindowsStore(store => store.Exportable = true), NewCa());
        var issued = await ExpectAsync(RenewalOutcome.Issued);
        KeyOf(Find(issued.Thumbprint)).Delete();

        await ExpectAsync(RenewalOutcome.Delivered);

        Assert.True((await CertificateReader.ReadAsync(issued.Thumbprint)).Certificate.HasPrivateKey);
        KeyOf(Find(issued.Thumbprint)).Delete();
    }

    [Theory]
    [InlineData(StoreLocation.CurrentUser)]
    [InlineData(StoreLocation.LocalMachine)]
    public async Task Tpm_MakesAndKeepsTheKey(StoreLocation location)
    {
        Assert.SkipUnless(
            Environment.GetEnvironmentVariable("CERTLIFECYCLE_TEST_TPM") == "1",
            "Set CERTLIFECYCLE_TEST_TPM=1 on a machine with a TPM."
        );
        Start(
            certificate =>
                certificate
                    .WithKey(KeyType.Rsa2048)
                    .SaveToWindowsStore(store =>
                    {
                        store.UseTpm = true;
                        store.Location = location;
                    }),
            NewCa()
        );

        var issued = await ExpectAsync(RenewalOutcome.Issued);

        var key = KeyOf(Find(issued.Thumbprint, location: location));
        Assert.Equal(CngProvider.MicrosoftPlatformCryptoProvider, key.Provider);
        Assert.Equal(issued.KeyName, key.KeyName);
        Assert.False(issued.HasPrivateKey);
        Assert.Throws<CryptographicException>(() => key.Export(CngKeyBlobFormat.Pkcs8PrivateBlob));
        key.Delete();
    }

    [Fact]
    public async Task KeyFile_IsPrivateButForItsOwner_AndKeepsItsRules()
    {
        Start(
            certificate =>
                certificate.SaveAsPkcs12(file =>
                {
                    file.Path = At("site.pfx");
                    file.Owner = "IIS_IUSRS";
                }),
            NewCa()
        );
        await ExpectAsync(RenewalOutcome.Issued);
        var file = new FileInfo(At("site.pfx"));
        var security = file.GetAccessControl();
        security.AddAccessRule(
            new FileSystemAccessRule(new SecurityIdentifier("S-1-5-19"), FileSystemRights.Read, AccessControlType.Allow)
        );
        file.SetAccessControl(security);

        await ExpectAsync(RenewalOutcome.Issued, force: true);

        var accounts = file.GetAccessControl()
            .GetAccessRules(true, true, typeof(SecurityIdentifier))
            .OfType<FileSystemAccessRule>()
            .Select(rule => rule.IdentityReference.Value);
        Assert.Equal(
            new[]
            {
                WindowsIdentity.GetCurrent().User.Value,
                "S-1-5-18",
                "S-1-5-19",
                "S-1-5-32-544",
                "S-1-5-32-568",
            }.ToHashSet(),
            accounts.ToHashSet()
        );
    }
}
