using System.Text;

namespace CertLifecycle.Tests.Hooks;

public sealed class StagedHookTests : Rig
{
    private const string Head = "#!/usr/bin/env lego-hook\n";
    private const string Domain = "lego/hooks/_.example.com";

    public StagedHookTests() => Ca.Options.Validation = TestValidation.PreApproved;

    [Fact]
    public async Task Files_RunAlphabetically_WithTheirListedStages_AndShareNothing()
    {
        Write(
            $"{Domain}/01-mail",
            Head
                + "IFS=' '\nLEGO_HOOK_STAGES='b a'\na() { echo \"mail a $STATE${LEAK-}\" >> log; }\nb() { . \"${BASH_SOURCE%/*}/../../common.sh\"; }\nunlisted() { echo never >> log; }"
        );
        Write(
            "shared-hook",
            Head
                + "LEGO_HOOK_STAGES=go\nLEAK=1\ngo() { echo \"proxy $LEGO_CERT_DOMAIN $LEGO_CERT_BASENAME $LEGO_CERT_PATH $LEGO_PATH\" >> log; }"
        );
        File.CreateSymbolicLink(At($"{Domain}/00-proxy"), At("shared-hook"));
        File.WriteAllText(
            At($"{Domain}/02-windows"),
            (
                Head + ": \"${LEGO_HOOK_STAGES:='x y'}\"\nx() { echo x >> log; }\ny() { echo y >> log; }\n"
            ).ReplaceLineEndings("\r\n"),
            Encoding.Unicode
        );
        Write($"{Domain}/01-mail~", "an editor's backup");
        Write("lego/common.sh", "STATE=kept");
        Write("lego/hooks/example.com/00-other", "another domain's");
        Define();

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(
            [
                $"proxy *.example.com _.example.com {At("lego/certificates/_.example.com.crt")} {At("lego")}",
                "mail a kept",
                "x",
                "y",
            ],
            Lines("log")
        );
        Assert.True(
            (
                await CertificateReader.ReadAsync(
                    At("lego/certificates/_.example.com.crt"),
                    new() { KeyPath = At("lego/certificates/_.example.com.key") }
                )
            )
                .Certificate
                .HasPrivateKey
        );
        Assert.Equal(["02-windows", "01-mail", "00-proxy"], (await Hooks.GetHistoryAsync()).Select(row => row.Part));

        File.Delete(At("log"));
        Define(staged => staged.Stages = "y");
        await ExpectAsync(RenewalOutcome.Delivered);
        Assert.Equal(["mail a kept", "y"], Lines("log")[1..]);
    }

    [Theory]
    [InlineData(
        Head + "LEGO_HOOK_STAGES='a b'\na() { return 7; }\nb() { echo b >> log; }",
        "exit code 7: The stage 'a' failed."
    )]
    [InlineData(Head + "set -e\nLEGO_HOOK_STAGES=a\na() { false; echo a >> log; }", "exit code 1")]
    [InlineData(Head + "LEGO_HOOK_STAGES='a test'\na() { echo a >> log; }", "lists 'test', which is no function")]
    [InlineData(Head + "a() { echo a >> log; }", "sets no LEGO_HOOK_STAGES")]
    [InlineData(Head + "LEGO_HOOK_STAGES=a\na() { :; }\nif then", "syntax error")]
    [InlineData(Head + "LEGO_HOOK_STAGES=a\na() { do_ssh true; true; }", "Set all four")]
    [InlineData("echo a >> log", "does not start with")]
    public async Task BrokenHook_EndsItselfAlone_AndIsRetriedAlone(string text, string cause)
    {
        Write($"{Domain}/00-broken", text);
        Write($"{Domain}/01-good", Head + "LEGO_HOOK_STAGES=go\ngo() { echo good >> log; }");
        Define();
        await ExpectFailureAsync(ErrorKind.Delivery, "00-broken: ", cause);

        Write($"{Domain}/00-broken", Head + "LEGO_HOOK_STAGES=go\ngo() { echo mended >> log; }");
        await AdvanceToRetryAsync();
        await ExpectAsync(RenewalOutcome.Delivered);

        Assert.Equal(["good", "mended"], Lines("log"));
    }

    [Theory]
    [InlineData("Subsystem sftp internal-sftp", "ed25519", false)]
    [InlineData("", "rsa", false)]
    [InlineData("", "rsa", true)]
    public async Task DoSshAndDoScp_ReachThePinnedHost_WithOrWithoutSftp(string config, string type, bool byDigest)
    {
        var server = await new Sshd(this, "a").StartAsync(config);
        WriteRemoteHook(
            server,
            type,
            byDigest ? await server.FingerprintAsync(type) : server.PublicKey(type),
            """
            do_ssh "mkdir -p \"it's here\""
            do_scp "${LEGO_CERT_PATH}" "it's here/site.crt"
            do_scp "${LEGO_CERT_KEY_PATH}" "~/it's here"
            do_ssh "test -e nothing" || do_ssh "echo $LEGO_CERT_BASENAME > log"
            """
        );
        Define();

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(Read("lego/certificates/_.example.com.crt"), Read("a/it's here/site.crt"));
        Assert.Equal(Read("lego/certificates/_.example.com.key"), Read("a/it's here/_.example.com.key"));
        Assert.Equal("600", await StatAsync("%a", "a/*/*.key"));
        Assert.Equal("_.example.com\n", Read("a/log"));
    }

    [Fact]
    public async Task DoScp_ToAnAccountWithSftpAlone_StillWorks()
    {
        var server = await new Sshd(this, "a").StartAsync("Subsystem sftp internal-sftp\nForceCommand internal-sftp");
        WriteRemoteHook(server, "ed25519", server.PublicKey(), "do_scp \"$LEGO_CERT_KEY_PATH\" site.key");
        Define();

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(Read("lego/certificates/_.example.com.key"), Read("a/site.key"));
        Assert.Equal("600", await StatAsync("%a", "a/site.key"));
    }

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public async Task DoScp_WrongHostKey_SendsNothing_AndFailsAlthoughTheStageGoesOn(bool byDigest)
    {
        var server = await new Sshd(this, "a").StartAsync();
        var other = await new Sshd(this, "b").MakeKeysAsync();
        WriteRemoteHook(
            server,
            "ed25519",
            byDigest ? await other.FingerprintAsync("ed25519") : other.PublicKey(),
            "do_scp \"$LEGO_CERT_KEY_PATH\" site.key; true"
        );
        Define();

        await ExpectFailureAsync(
            ErrorKind.Delivery,
            byDigest ? "host key is not SHA256:" : "host key is not the pinned one"
        );

        Assert.Empty(Directory.GetFileSystemEntries(At("a")));
        Assert.DoesNotContain("root", server.Server.Output);
    }

    [Fact]
    public async Task OneFile_RunsAlone_WithTheRestInferredFromTheDomain()
    {
        var file = Write(
            "elsewhere/hooks/_.example.com/00-try",
            Head
                + "LEGO_HOOK_STAGES=go\ngo() { echo $LEGO_PATH ${LEGO_CERT_KEY_PATH##*/}; openssl x509 -in \"$LEGO_CERT_PATH\" -noout -checkend 9; }"
        );
        Start(certificate => certificate.ForNames("*.example.com"));
        await ExpectAsync(RenewalOutcome.Issued);

        var run = Assert.Single((await Hooks.TestStagedHookAsync(file, "*.example.com")).Runs);

        Assert.Null(run.Error);
        Assert.Equal($"{At("elsewhere")} _.example.com.key\nCertificate will not expire", run.Output);
    }

    [Fact]
    public async Task RootComesFromTheEnvironment_AndLegosOwnFilesNeedOverwrite()
    {
        Write("lego/certificates/_.example.com.key", "lego's");
        Environment.SetEnvironmentVariable("LEGO_GLOBAL_DIR", At("lego"));
        Start(certificate => certificate.ForNames("*.example.com").RunStagedHooks());
        await ExpectFailureAsync(ErrorKind.Delivery, At("lego/certificates/_.example.com.key"), "overwrite");
        Environment.SetEnvironmentVariable("LEGO_GLOBAL_DIR", null);

        Define(staged => staged.Overwrite = true);
        await ExpectAsync(RenewalOutcome.Issued);
        Assert.StartsWith("There are no hooks in", Assert.Single(await Hooks.GetHistoryAsync()).Output);
    }

    private void Define(Action<StagedHookOptions> configure = null) =>
        Start(certificate =>
            certificate
                .ForNames("*.example.com")
                .RunStagedHooks(staged =>
                {
                    staged.Root = "lego";
                    configure?.Invoke(staged);
                })
        );

    private void WriteRemoteHook(Sshd server, string type, string key, string body) =>
        Write(
            $"{Domain}/00-remote",
            Head
                + $$"""
                LEGO_HOOK_STAGES="ssh"
                LEGO_SSH_HOST=127.0.0.1 LEGO_SSH_PORT={{server.Port}} LEGO_SSH_USER=root LEGO_SSH_IDENTITY_FILE={{At(
                    "id_test"
                )}}
                LEGO_SSH_HOST_KEY_ALGORITHM=ssh-{{type}} LEGO_SSH_HOST_KEY_FINGERPRINT={{key}}
                ssh() {
                {{body}}
                }
                """
        );
}
