namespace CertLifecycle.Tests.Hooks;

public sealed class ShellHookTests : Rig
{
    [Fact]
    public async Task Variables_AreCertMates_AndPathsStayText()
    {
        const string Odd = "t l$(touch oops)s";
        Environment.SetEnvironmentVariable("CERTMATE_DRY_RUN", "1");
        Start(certificate =>
            certificate
                .ForNames("shop.example.com", "a.example.com")
                .ValidateWithHttp(Http)
                .SaveAsPem(Odd)
                .RunCommand("env | grep ^CERTMATE_ | sort > hook.log")
        );

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(
            [
                $"CERTMATE_CERT_PATH={At(Odd)}/cert.pem",
                $"CERTMATE_CHAIN_PATH={At(Odd)}/chain.pem",
                "CERTMATE_DOMAIN=shop.example.com",
                "CERTMATE_EVENT=created",
                $"CERTMATE_FULLCHAIN_PATH={At(Odd)}/fullchain.pem",
                $"CERTMATE_KEY_PATH={At(Odd)}/privkey.pem",
            ],
            Lines("hook.log")
        );
        Assert.False(File.Exists(At("oops")));
    }

    [Fact]
    public async Task WithNoSink_ThePathsAreRealWhileTheHookRuns()
    {
        Start(certificate =>
            certificate
                .ForNames("shop.example.com")
                .ValidateWithHttp(Http)
                .RunCommand(
                    "mkdir tls\r\ncp -p $CERTMATE_KEY_PATH $CERTMATE_FULLCHAIN_PATH tls\r\necho $CERTMATE_KEY_PATH > hook.log"
                )
        );

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.True(Installed().HasPrivateKey);
        Assert.Equal(UnixFileMode.UserRead | UnixFileMode.UserWrite, File.GetUnixFileMode(At("tls/privkey.pem")));
        Assert.False(File.Exists(Lines("hook.log")[0]));
    }

    [Fact]
    public async Task Failure_IsReportedWithoutSecrets_StopsNoOtherHook_AndIsRetriedAlone()
    {
        Start(certificate =>
            Shop(certificate)
                .RunCommand("test -e mended || { echo token=abc$((1+2)) >&2; cat $CERTMATE_KEY_PATH >&2; exit 3; }")
                .RunCommand("echo later >> hook.log")
        );

        await ExpectFailureAsync(ErrorKind.Delivery, "exit code 3: token=[REDACTED] [PEM REDACTED]");

        Assert.Equal(["later"], Lines("hook.log"));
        Assert.All(["abc3", Lines("tls/privkey.pem")[1]], secret => Assert.DoesNotContain(secret, Log + ReadStore()));
        Write("mended", "");
        await AdvanceToRetryAsync();
        await ExpectAsync(RenewalOutcome.Delivered);
        Assert.Equal(1, Ca.OrderCount);
    }

    [Fact]
    public async Task Timeout_KillsTheCommandAndItsChildren()
    {
        Start(certificate =>
            Shop(certificate)
                .RunCommand(
                    "sleep 600 & echo $! > pid; (env -i sleep 600 & echo $! >> pid); (setsid sleep 600 & echo $! >> pid); yes",
                    command => command.Timeout = TimeSpan.FromSeconds(1)
                )
        );

        await ExpectFailureAsync(ErrorKind.Delivery, "timeout after 1s");

        Assert.Equal(3, Lines("pid").Length);
        await Tools.EventuallyAsync(async () =>
            await Own(new Child("grep", ["-qs", "sleep", .. Lines("pid").Select(id => $"/proc/{id}/cmdline")]))
                .WaitAsync() != 0
        );
        var run = Assert.Single(await Hooks.GetHistoryAsync());
        Assert.Null(run.ExitCode);
        Assert.Equal(4096, run.Output.Length);
    }

    [Fact]
    public async Task CommandThatReadsInputAndLeavesADaemon_Ends()
    {
        Start(certificate =>
            Shop(certificate).RunCommand("cat; printf 'caf\\351 \\033[31m\\0!'; sleep 600 & echo $! > pid")
        );

        await ExpectAsync(RenewalOutcome.Issued);

        await Tools.RunAsync("sh", ["-c", $"kill {Lines("pid")[0]}"]);
        Assert.Equal("caf\uFFFD !", Assert.Single(await Hooks.GetHistoryAsync()).Output);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public async Task VariablesOfLegoAndCertbot_NameTheRightFiles(bool withSink)
    {
        Configure = options => options.Acme.Email = "ops@example.com";
        Ca.Options.Validation = TestValidation.PreApproved;
        Start(certificate =>
            (withSink ? certificate.SaveAsPem("tls") : certificate)
                .ForNames("*.example.com", "example.com")
                .RunCommand(
                    """
                    set -e; env > hook.log; cd "$RENEWED_LINEAGE"; cat cert.pem chain.pem | cmp - fullchain.pem
                    for p in "$LEGO_CERT_PATH" "$LEGO_HOOK_CERT_PATH" "$CERTLIFECYCLE_FULLCHAIN_PATH"; do cmp "$p" fullchain.pem; done
                    for p in "$LEGO_CERT_KEY_PATH" "$LEGO_HOOK_CERT_KEY_PATH" "$CERTLIFECYCLE_KEY_PATH"; do cmp "$p" privkey.pem; done
                    for p in "$LEGO_ISSUER_CERT_PATH" "$LEGO_HOOK_ISSUER_CERT_PATH"; do cmp "$p" chain.pem; done
                    """
                )
        );
        await ExpectAsync(RenewalOutcome.Issued);

        string[] expected =
        [
            "LEGO_CERT_DOMAIN=*.example.com",
            "LEGO_HOOK_CERT_NAME_SANITIZED=_.example.com",
            "LEGO_HOOK_CERT_DOMAINS=*.example.com,example.com",
            "LEGO_HOOK_CERT_KEY_TYPE=EC256",
            "LEGO_ACCOUNT_EMAIL=ops@example.com",
            $"LEGO_HOOK_ACCOUNT_SERVER={Ca.DirectoryUrl}",
            "RENEWED_DOMAINS=*.example.com example.com",
            $"CERTLIFECYCLE_SERIAL={Ca.Certificates[0].SerialNumber}",
        ];
        Assert.Empty(expected.Except(Lines("hook.log")));
        Assert.Equal(withSink, Lines("hook.log").Contains($"RENEWED_LINEAGE={At("tls")}"));
    }

    [Fact]
    public async Task Output_LosesInheritedSecretsAndLinesOfTheKey()
    {
        Environment.SetEnvironmentVariable("HOOK_TEST2_API_TOKEN", "marker-1234567");
        Start(certificate =>
            Shop(certificate)
                .RunCommand("echo $HOOK_TEST2_API_TOKEN; sed -n 2p $CERTMATE_KEY_PATH; base64 $CERTMATE_KEY_PATH")
        );
        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal("[REDACTED]\n[REDACTED]\n[PEM REDACTED]", Assert.Single(await Hooks.GetHistoryAsync()).Output);
    }

    [Fact]
    public async Task StoreKey_IsNotInherited()
    {
        var key = Convert.ToBase64String(System.Security.Cryptography.RandomNumberGenerator.GetBytes(32));
        Environment.SetEnvironmentVariable("HOOK_TEST_KEY", key);
        Environment.SetEnvironmentVariable("HOOK_TEST_OTHER", "kept");
        Configure = options => options.StoreKey = "env:HOOK_TEST_KEY";
        Start(certificate => Shop(certificate).RunCommand("env | grep ^HOOK_TEST_ > hook.log"));

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(["HOOK_TEST_OTHER=kept"], Lines("hook.log"));
    }

    [Fact]
    public async Task OnEvents_LimitsWhenItRuns()
    {
        Start(certificate =>
            Shop(certificate)
                .RunCommand("echo $CERTMATE_EVENT >> hook.log", command => command.OnEvents = [DeployEvent.Revoked])
        );
        await ExpectAsync(RenewalOutcome.Issued);

        await Manager.RevokeAsync("shop");

        Assert.Equal(["revoked"], Lines("hook.log"));
    }
}
