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
                ssh.FullChainPath = $"{Odd}/{{order}}.pem";
                ssh.KeyPath = server.At("tls/privkey.pem");
                ssh.CombinedPath = "~/all.pem";
                ssh.Pkcs12Path = "site.p12";
                ssh.Pkcs12Password = "secret";
                ssh.JksPath = "site.jks";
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

        Assert.Equal(Read("tls/fullchain.pem"), Read($"a/{Odd}/shop.example.com.pem"));
        Assert.Equal(Read("tls/privkey.pem"), Read("a/tls/privkey.pem"));
        Assert.Equal(Read("tls/fullchain.pem") + Read("tls/privkey.pem"), Read("a/real/all.pem"));
        Assert.Equal("old\n", Read("reader"));
        Assert.Equal(File.ReadAllBytes(At("site.jks")), File.ReadAllBytes(server.At("site.jks")));
        Assert.Equal(
            "644:0:0 600:0:0 600:0:0 440:12:34",
            await StatAsync("%a:%u:%g", "a/*/shop* a/tls/privkey.pem a/site.p12 a/real/all.pem")
        );
        Assert.Equal("", await ShellAsync("test -L a/all.pem; find a -name '.*' -o -name oops"));
        var run = (await Hooks.GetHistoryAsync())[0];
        Assert.Equal(server.Target, run.Part);
        Assert.Equal(0, run.ExitCode);
        Assert.Equal("one\ntwo", run.Output);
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
        {
            ssh.CertificatePath = "cert.pem";
            ssh.KeyPath = "key.pem";
            ssh.Commands = ["touch ran"];
        });

        await ExpectFailureAsync(ErrorKind.Delivery, server.Target, "key.pem' cannot be written there");

        Assert.Equal("old", Read("a/cert.pem"));
        Assert.Equal(2, Directory.GetFileSystemEntries(At("a"), "*", SearchOption.AllDirectories).Length);
    }

    [Fact]
    public async Task AccountWithSftpAlone_GetsItsFiles_AndOneWithAForcedCommandIsNoSuccess()
    {
        var sftp = await new Sshd(this, "a").StartAsync("Subsystem sftp internal-sftp\nForceCommand internal-sftp");
        var forced = await new Sshd(this, "b").StartAsync("ForceCommand true");
        Deploy([sftp, forced], ssh => ssh.KeyPath = "key.pem");

        Assert.DoesNotContain(
            sftp.Target,
            (await ExpectFailureAsync(ErrorKind.Delivery, forced.Target, "neither SFTP nor a POSIX shell")).Message
        );
        Assert.Equal(Read("tls/privkey.pem"), Read("a/key.pem"));
    }

    [Fact]
    public async Task SecondOfThreeHostsIsDown_TheOthersAreServed_AndItAloneIsRetriedAfterARestart()
    {
        Sshd[] servers =
        [
            await new Sshd(this, "a").StartAsync(),
            await new Sshd(this, "b").MakeKeysAsync(),
            await new Sshd(this, "c").StartAsync(),
        ];
        void Define() => Deploy(servers, ssh =>
            {
                ssh.KeyPath = "key.pem";
                ssh.Commands = ["echo reloaded >> log"];
            });
        Define();

        await ExpectFailureAsync(ErrorKind.Delivery, $"{servers[1].Target}: Connection refused");
        Assert.Single(Lines("a/log"));
        Assert.Empty(Lines("b/log"));
        Assert.Single(Lines("c/log"));
        Assert.Equal(RenewalCondition.NotInstalled, (await Manager.GetAsync("shop")).Condition);

        await servers[1].StartAsync();
        Define();
        await ExpectAsync(RenewalOutcome.BackingOff);
        await AdvanceToRetryAsync();
        await ExpectAsync(RenewalOutcome.Delivered);
        Assert.Single(Lines("a/log"));
        Assert.Single(Lines("b/log"));
        Assert.Single(Lines("c/log"));
        Assert.Equal(1, Ca.OrderCount);
        Assert.Equal(Read("tls/privkey.pem"), Read("b/key.pem"));
    }

    [Fact]
    public async Task WrongHostKey_IsRefusedBeforeAnyLogin()
    {
        var server = await new Sshd(this, "a").StartAsync();
        var other = await new Sshd(this, "b").MakeKeysAsync();
        Write(
            "known",
            $"@revoked * ssh-ed25519 {server.PublicKey()}\n[127.0.0.1]:{server.Port} ssh-ed25519 {server.PublicKey()}\n127.0.0.1 ssh-rsa {server.PublicKey("rsa")}\n"
        );

        foreach (var pin in new[] { other.PublicKey(), await other.FingerprintAsync("rsa") })
        {
            Deploy([server], ssh =>
            {
                ssh.KeyPath = "key.pem";
                ssh.HostKeys = [pin];
            });
            await ExpectFailureAsync(
                ErrorKind.Delivery,
                "not the pinned one",
                await server.FingerprintAsync("ed25519")
            );
        }

        Deploy([server], ssh =>
        {
            ssh.KeyPath = "key.pem";
            ssh.HostKeys = [];
            ssh.KnownHostsFile = "known";
        });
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
        var fingerprint = await server.FingerprintAsync("rsa");
        var listing = await ShellAsync("ssh-keygen -lf a.ed25519.pub");
        Action<SshHookOptions>[] pins =
        [
            ssh => ssh.HostKeys = [scanned],
            ssh => ssh.HostKeys = [fingerprint],
            ssh => ssh.HostKeys = [listing],
            ssh => ssh.HostKeys = [Read("a.rsa.pub")],
            ssh =>
            {
                ssh.HostKeys = [];
                ssh.KnownHostsFile = "hashed";
            },
            ssh =>
            {
                ssh.HostKeys = [];
                ssh.KnownHostsFile = "utf16";
            },
            ssh =>
            {
                ssh.PrivateKey = "file:locked";
                ssh.Passphrase = "phrase";
            },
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
            (
                ssh =>
                {
                    ssh.Commands = ["yes"];
                    ssh.Timeout = TimeSpan.FromSeconds(3);
                },
                "timeout after 3s"
            ),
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
                {
                    ssh.Hosts = ["ops@127.0.0.1", "127.0.0.1"];
                    ssh.HostKeys = ["MD5:00:11"];
                    ssh.Commands = ["true"];
                })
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
                    ssh.Hosts = [.. servers.Select(server => server.Target)];
                    ssh.PrivateKey = "file:id_test";
                    ssh.HostKeys =
                    [
                        .. servers.Select(server => $"[127.0.0.1]:{server.Port} ssh-ed25519 {server.PublicKey()}"),
                    ];
                    configure(ssh);
                })
        );
}
