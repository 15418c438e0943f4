namespace CertLifecycle.Tests.Hooks;

public sealed class SshHookTests : Rig
{
    private const string NoSftp = "";

    [Theory]
    [InlineData("Subsystem sftp internal-sftp")]
    [InlineData(NoSftp)]
    public async Task Upload_WithOrWithoutSftp_MakesKeysPrivate_AndKeepsWhatExists(string config)
    {
        const string Odd = "-t l'$(touch oops)\"s";
        var server = await new Sshd(this, "a").StartAsync(config);
        await ShellAsync(
            "mkdir a/real; echo old > a/real/all.pem; chmod 440 a/real/all.pem; chown 12:34 a/real/all.pem; ln a/real/all.pem reader; ln -s real/all.pem a/all.pem"
        );
        Deploy(
            [server],
            ssh =>
            {
                (ssh.FullChainPath, ssh.KeyPath, ssh.CombinedPath) = (
                    $"{Odd}/{{order}}.pem",
                    server.At("tls/privkey.pem"),
                    "~/all.pem"
                );
                (ssh.Pkcs12Path, ssh.Pkcs12Password, ssh.JksPath) = ("site.p12", "secret", "site.jks");
                ssh.Commands =
                [
                    "openssl pkcs12 -in site.p12 -passin pass:secret -noout && echo one",
                    "read answer || echo two; sleep 5 &",
                ];
            },
            certificate => certificate.SaveAsJks("site.jks", "changeit", "shop")
        );

        await ExpectAsync(RenewalOutcome.Issued);
        await RenewAsync();

        Assert.Equal(
            (Read("tls/fullchain.pem"), Read("tls/privkey.pem")),
            (Read($"a/{Odd}/shop.example.com.pem"), Read("a/tls/privkey.pem"))
        );
        Assert.Equal(
            (Read("tls/fullchain.pem") + Read("tls/privkey.pem"), "old\n"),
            (Read("a/real/all.pem"), Read("reader"))
        );
        Assert.Equal(File.ReadAllBytes(At("site.jks")), File.ReadAllBytes(server.At("site.jks")));
        Assert.Equal(
            "644:0:0 600:0:0 600:0:0 440:12:34",
            await StatAsync("%a:%u:%g", "a/*/shop* a/tls/privkey.pem a/site.p12 a/real/all.pem")
        );
        Assert.Equal("", await ShellAsync("test -L a/all.pem; find a -name '.*' -o -name oops"));
        Assert.Equal(
            (server.Target, 0, "one\ntwo"),
            (await Hooks.GetHistoryAsync()).Select(row => (row.Part, row.ExitCode, row.Output)).First()
        );
        Assert.DoesNotContain("\"secret\"", ReadStore());
    }

    [Theory]
    [InlineData("Subsystem sftp internal-sftp")]
    [InlineData(NoSftp)]
    public async Task OneFileCannotBeWritten_NoneIsReplaced_AndNoCommandRuns(string config)
    {
        var server = await new Sshd(this, "a").StartAsync(config);
        Write("a/cert.pem", "old");
        Directory.CreateDirectory(server.At("key.pem"));
        Deploy([server], ssh =>
            (ssh.CertificatePath, ssh.KeyPath, ssh.Commands) = ("cert.pem", "key.pem", ["touch ran"])
        );

        await ExpectFailureAsync(ErrorKind.Delivery, server.Target, "key.pem' cannot be written there");

        Assert.Equal(
            ("old", 2),
            (Read("a/cert.pem"), Directory.GetFileSystemEntries(At("a"), "*", SearchOption.AllDirectories).Length)
        );
    }

    [Fact]
    public async Task AccountWithSftpAlone_GetsItsFiles_AndOneWithAForcedCommandIsNoSuccess()
    {
        var (sftp, forced) = (
            await new Sshd(this, "a").StartAsync("Subsystem sftp internal-sftp\nForceCommand internal-sftp"),
            await new Sshd(this, "b").StartAsync("ForceCommand true")
        );
        Deploy([sftp, forced], ssh => ssh.KeyPath = "key.pem");

        Assert.DoesNotContain(
            sftp.Target,
            (await ExpectFailureAsync(ErrorKind.Delivery, forced.Target, "neither SFTP nor a POSIX shell")).Message
        );
        Assert.Equal(Read("tls/privkey.pem"), Read("a/key.pem"));
    }

    [Fact]
    public async Task F20_SecondOfThreeHostsIsDown_TheOthersAreServed_AndItAloneIsRetriedAfterARestart()
    {
        Sshd[] servers =
        [
            await new Sshd(this, "a").StartAsync(),
            await new Sshd(this, "b").MakeKeysAsync(),
            await new Sshd(this, "c").StartAsync(),
        ];
        void Define() => Deploy(servers, ssh => (ssh.KeyPath, ssh.Commands) = ("key.pem", ["echo reloaded >> log"]));
        Define();

        await ExpectFailureAsync(ErrorKind.Delivery, $"{servers[1].Target}: Connection refused");
        Assert.Equal((1, 0, 1), (Lines("a/log").Length, Lines("b/log").Length, Lines("c/log").Length));
        Assert.Equal(RenewalCondition.NotInstalled, (await Manager.GetAsync("shop")).Condition);

        await servers[1].StartAsync();
        Define();
        await ExpectAsync(RenewalOutcome.BackingOff);
        await AdvanceToRetryAsync();
        await ExpectAsync(RenewalOutcome.Delivered);
        Assert.Equal(
            (1, 1, 1, 1),
            (Lines("a/log").Length, Lines("b/log").Length, Lines("c/log").Length, Ca.OrderCount)
        );
        Assert.Equal(Read("tls/privkey.pem"), Read("b/key.pem"));
    }

    [Fact]
    public async Task WrongHostKey_IsRefusedBeforeAnyLogin()
    {
        var (server, other) = (await new Sshd(this, "a").StartAsync(), await new Sshd(this, "b").MakeKeysAsync());
        Write(
            "known",
            $"@revoked * ssh-ed25519 {server.PublicKey()}\n[127.0.0.1]:{server.Port} ssh-ed25519 {server.PublicKey()}\n127.0.0.1 ssh-rsa {server.PublicKey("rsa")}\n"
        );

        foreach (var pin in new[] { other.PublicKey(), await other.FingerprintAsync("rsa") })
        {
            Deploy([server], ssh => (ssh.KeyPath, ssh.HostKeys) = ("key.pem", [pin]));
            await ExpectFailureAsync(
                ErrorKind.Delivery,
                "not the pinned one",
                await server.FingerprintAsync("ed25519")
            );
        }

        Deploy([server], ssh => (ssh.KeyPath, ssh.HostKeys, ssh.KnownHostsFile) = ("key.pem", [], "known"));
        await ExpectFailureAsync(ErrorKind.Delivery, "No host key is pinned");
        Assert.Empty(Directory.GetFileSystemEntries(At("a")));
        Assert.DoesNotContain("root", server.Server.Output);
    }

    [Fact]
    public async Task EveryFormOfPin_IsAccepted_AlsoForTheKeyThatTheServerLikesLess()
    {
        var server = await new Sshd(this, "a").StartAsync();
        var scanned = await ShellAsync($"ssh-keyscan -p {server.Port} 127.0.0.1");
        await ShellAsync(
            $"ssh-keyscan -H -t rsa -p {server.Port} 127.0.0.1 > hashed; cp id_test locked; ssh-keygen -q -p -N phrase -f locked"
        );
        File.WriteAllText(At("utf16"), scanned.ReplaceLineEndings("\r\n"), System.Text.Encoding.Unicode);
        var (fingerprint, listing) = (
            await server.FingerprintAsync("rsa"),
            await ShellAsync("ssh-keygen -lf a.ed25519.pub")
        );
        Action<SshHookOptions>[] pins =
        [
            ssh => ssh.HostKeys = [scanned],
            ssh => ssh.HostKeys = [fingerprint],
            ssh => ssh.HostKeys = [listing],
            ssh => ssh.HostKeys = [Read("a.rsa.pub")],
            ssh => (ssh.HostKeys, ssh.KnownHostsFile) = ([], "hashed"),
            ssh => (ssh.HostKeys, ssh.KnownHostsFile) = ([], "utf16"),
            ssh => (ssh.PrivateKey, ssh.Passphrase) = ("file:locked", "phrase"),
        ];

        foreach (var (index, pin) in pins.Index())
        {
            Deploy([server], ssh =>
            {
                ssh.Commands = ["echo >> log"];
                pin(ssh);
            });
            await ExpectAsync(index == 0 ? RenewalOutcome.Issued : RenewalOutcome.Delivered);
        }

        Assert.Equal(pins.Length, Lines("a/log").Length);
    }

    [Fact]
    public async Task WrongIdentity_FailedOrEndlessCommand_AreEachNamed()
    {
        var server = await new Sshd(this, "a").StartAsync();
        (Action<SshHookOptions> Set, string Cause)[] cases =
        [
            (ssh => ssh.PrivateKey = "file:a.rsa", "does not accept the key"),
            (ssh => ssh.PrivateKey = "id_test", "write file:PATH"),
            (ssh => ssh.Commands = ["echo no >&2; exit 4", "touch ran"], "exit code 4: no"),
            (ssh => (ssh.Commands, ssh.Timeout) = (["yes"], TimeSpan.FromSeconds(3)), "timeout after 3s"),
        ];

        foreach (var (set, cause) in cases)
        {
            Deploy([server], ssh =>
            {
                ssh.Commands = ["touch ran"];
                set(ssh);
            });
            await ExpectFailureAsync(ErrorKind.Delivery, cause);
        }

        Assert.False(File.Exists(server.At("ran")));
    }

    [Fact]
    public async Task DryRunAndRevocation_PushNothing()
    {
        var server = await new Sshd(this, "a").StartAsync();
        Configure = options => options.Acme.StagingDirectory = new Uri("https://staging.test/directory");
        Deploy([server], ssh => ssh.Commands = ["echo >> log"]);

        Assert.Equal(RenewalOutcome.DryRunPassed, (await Manager.RenewAsync("shop", new() { DryRun = true })).Outcome);
        await ExpectAsync(RenewalOutcome.Issued);
        await Manager.RevokeAsync("shop");

        Assert.Single(Lines("a/log"));
    }

    [Fact]
    public async Task NoPin_IsRefusedAtStart()
    {
        Start(certificate =>
            Shop(certificate)
                .DeployOverSsh(ssh =>
                    (ssh.Hosts, ssh.HostKeys, ssh.Commands) = (["ops@127.0.0.1", "127.0.0.1"], ["MD5:00:11"], ["true"])
                )
        );

        var message = (await Assert.ThrowsAnyAsync<Exception>(() => Manager.RenewDueAsync())).Message;

        Assert.All(
            [
                "pins no key for ops@127.0.0.1",
                "privateKey is missing",
                "must be user@host",
                "neither a line of ssh-keyscan",
            ],
            part => Assert.Contains(part, message)
        );
    }

    private void Deploy(
        Sshd[] servers,
        Action<SshHookOptions> configure,
        Func<CertificateBuilder, CertificateBuilder> more = null
    ) =>
        Start(certificate =>
            (more ?? (same => same))(Shop(certificate))
                .DeployOverSsh(ssh =>
                {
                    (ssh.Hosts, ssh.PrivateKey) = ([.. servers.Select(server => server.Target)], "file:id_test");
                    ssh.HostKeys =
                    [
                        .. servers.Select(server => $"[127.0.0.1]:{server.Port} ssh-ed25519 {server.PublicKey()}"),
                    ];
                    configure(ssh);
                })
        );
}
