using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace CertLifecycle.Tests.Hooks;

public sealed class ScriptHookTests : Rig
{
    private const string Nasty = "-x $(touch oops) `touch oops`; 'a' \"b\" {0} & | > oops \\ %PATH% ü";

    [Theory]
    [InlineData("my hook.sh", "#!/bin/bash\nprintf '%s\\n' \"${@}\" > log")]
    [InlineData("plain", "printf '%s\\n' \"$@\" > log")]
    [InlineData(
        "it's.ps1",
        "param($serial, $fingerprint, $subject, $issuer)\r\nSet-Content log ($serial, $fingerprint, $subject, $issuer + $args)"
    )]
    public async Task HorizonsFourArguments_ArriveAsText_WhateverTheNamesHold(string name, string script)
    {
        Write(name, script);
        var given = await AdoptAsync(certificate =>
            certificate
                .RunScript(name, UsePowerShellFor(name))
                .RunCommand("printf '%s\\n' \"$CERTLIFECYCLE_SUBJECT\" \"$CERTLIFECYCLE_FRIENDLY_NAME\" > variables")
        );

        Assert.Equal([given.SerialNumber, given.Thumbprint, given.Subject, given.Issuer], Lines("log"));
        Assert.Equal([given.Subject, Nasty], Lines("variables"));
        Assert.Contains("$(touch oops)", given.Subject);
        Assert.False(File.Exists(At("oops")));
    }

    [Fact]
    public async Task SimpleAcmesTokens_DescribeTheOldAndTheNewCertificate()
    {
        Write(
            "hook.sh",
            "openssl pkcs12 -in \"$1\" -passin \"pass:$2\" -noout || exit 9; echo \"$2\"; shift 2; printf '%s\\n' \"$@\" > log"
        );
        var old = await AdoptAsync(certificate =>
            certificate.RunScript("hook.sh", script =>
                script.Parameters =
                    """{CacheFile} {1} {certcommonname} '{4}' "a {OldCertCommonName} b" {5} {OldCertThumbprint} --id={RenewalId} {StoreType} {3} {Unknown} C:\temp"""
            )
        );
        Assert.Equal("a  b", Lines("log")[2]);
        Assert.Equal("", Lines("log")[4]);

        await RenewAsync();

        Assert.Equal(
            [
                "shop.example.com",
                Nasty,
                $"a {Nasty} b",
                Installed().Thumbprint,
                old.Thumbprint,
                "--id=shop",
                "PemFiles",
                At("tls"),
                "{Unknown}",
                @"C:\temp",
            ],
            Lines("log")
        );
        Assert.Equal("[REDACTED]", (await Hooks.GetHistoryAsync())[0].Output);
    }

    [Fact]
    public async Task PowerShell_GetsNamedParametersSwitchesAndLists()
    {
        Environment.SetEnvironmentVariable("SCRIPT_TEST_VALUE", "from the vault");
        Write(
            "hook.ps1",
            "param($Name, $Old, [switch]$Restart, [bool]$Loud, [string[]]$List, $File, $Text)\nSet-Content log ($Name, \"<$Old>\", $Restart, $Loud, ($List -join '+'), $File, $Text)"
        );

        await AdoptAsync(certificate => certificate.RunScript("hook.ps1", script =>
            {
                UsePowerShellFor(".ps1")(script);
                script.Parameters =
                    "-Name {CertFriendlyName} -Old '{OldCertThumbprint}' -Restart -Loud:$false -List {7},'{vault://environment/SCRIPT_TEST_VALUE}',x -File:{7}.pfx -Text 'it''s $5 {4}'";
            }));

        Assert.Equal(
            [Nasty, "<>", "True", "False", "shop+from the vault+x", "shop.pfx", $"it's $5 {Nasty}"],
            Lines("log")
        );
    }

    [Theory]
    [InlineData("a.ps1", "exit 3", "exit code 3")]
    [InlineData("a.ps1", "throw 'no binding'", "no binding")]
    [InlineData("a.ps1", "$ErrorActionPreference = 'Stop'; Read-Host 'Sure?'", "NonInteractive")]
    [InlineData("a.sh", "#!/bin/sh\r\ntrue\r\n", "CRLF")]
    [InlineData("a.sh", "\uFEFF#!/bin/sh\ntrue\n", "byte-order mark")]
    [InlineData("a.sh", null, "does not exist")]
    public async Task FailingScript_IsAFailedDelivery(string name, string script, string cause)
    {
        if (script is not null)
            Write(name, script);
        Start(certificate => Shop(certificate).RunScript(name, UsePowerShellFor(name)));

        await ExpectFailureAsync(ErrorKind.Delivery);

        var row = Assert.Single(await Hooks.GetHistoryAsync());
        Assert.Contains(cause, row.Error + row.ErrorOutput);
    }

    private static Action<ScriptHookOptions> UsePowerShellFor(string name) =>
        script => script.Interpreter = name.EndsWith(".ps1", StringComparison.Ordinal) ? Tools.Find("pwsh") : null;

    // No CA would sign such names, so the certificate is made here.
    private async Task<IssuedCertificate> AdoptAsync(Action<CertificateBuilder> hooks)
    {
        using var key = ECDsa.Create(ECCurve.NamedCurves.nistP256);
        var subject = new X500DistinguishedNameBuilder();
        var names = new SubjectAlternativeNameBuilder();
        subject.AddCommonName(Nasty);
        names.AddDnsName("shop.example.com");
        var request = new CertificateRequest(subject.Build(), key, HashAlgorithmName.SHA256)
        {
            CertificateExtensions = { names.Build() },
        };
        var given = IssuedCertificate.Create(
            [request.CreateSelfSigned(Clock.GetUtcNow().AddDays(-1), Clock.GetUtcNow().AddDays(89)).RawData],
            key.ExportPkcs8PrivateKey()
        );
        await Start(certificate => hooks(Shop(certificate).WithFriendlyName(Nasty)))
            .AdoptIntoAsync("shop", new ExistingCertificate(given));
        await ExpectAsync(RenewalOutcome.Delivered);
        return given;
    }
}
