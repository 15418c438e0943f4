using System.Net;

namespace CertLifecycle.Tests.Formats;

public sealed class OutputFileTests : SinkRig
{
    [Theory]
    [InlineData("site.pem")]
    [InlineData("site.p12")]
    [InlineData("site.jks")]
    public async Task ForeignFile_IsReplacedOnlyWithOverwrite_ThenStaysOurs(string file)
    {
        void Define(bool overwrite) =>
            Sinks(certificate =>
                _ = file switch
                {
                    "site.pem" => certificate.SaveAsPem(pem =>
                    {
                        pem.CombinedPath = file;
                        pem.Overwrite = overwrite;
                    }),
                    "site.p12" => certificate.SaveAsPkcs12(pkcs12 =>
                    {
                        pkcs12.Path = file;
                        pkcs12.Overwrite = overwrite;
                    }),
                    _ => certificate.SaveAsJks(jks =>
                    {
                        jks.Path = file;
                        jks.Password = "changeit";
                        jks.Alias = "shop";
                        jks.Overwrite = overwrite;
                    }),
                }
            );
        Write(file, "theirs");
        Define(overwrite: false);
        await ExpectFailureAsync(ErrorKind.Delivery, At(file), "overwrite");
        Assert.Equal("theirs", Read(file));
        Assert.Equal(0, Ca.OrderCount);

        Define(overwrite: true);
        await ExpectAsync(RenewalOutcome.Issued);
        Define(overwrite: false);
        await ExpectAsync(RenewalOutcome.Delivered);
        Write(file, "altered");
        await ExpectAsync(RenewalOutcome.Delivered);
        File.Delete(At(file));
        await ExpectAsync(RenewalOutcome.Delivered);

        // A write whose record is lost, and a machine under a new name.
        Directory.Delete(At("state/state"), recursive: true);
        await ExpectAsync(RenewalOutcome.Delivered);
        Configure = options => options.NodeName = "restarted";
        Define(overwrite: false);
        await ExpectAsync(RenewalOutcome.Delivered);
        Assert.Equal(1, Ca.OrderCount);
    }

    [Fact]
    public async Task PasswordsOfSeveralSinksChangeAtOnce_TheirFilesAreStillOurs()
    {
        Sinks(certificate =>
            certificate.SaveAsPkcs12("a.p12", "one").SaveAsPkcs12("b.p12", "one").SaveAsJks("c.jks", "one", "shop")
        );
        await ExpectAsync(RenewalOutcome.Issued);

        Sinks(certificate =>
            certificate.SaveAsPkcs12("a.p12", "two").SaveAsPkcs12("b.p12", "two").SaveAsJks("c.jks", "two", "shop")
        );
        await ExpectAsync(RenewalOutcome.Delivered);

        await ShellAsync(
            "openssl pkcs12 -in b.p12 -passin pass:two -noout; keytool -list -keystore c.jks -storepass two"
        );
    }

    [Fact]
    public async Task TwoSinksOnOnePath_OrAPipe_AreRefused()
    {
        await ShellAsync("mkfifo pipe");
        Sinks(certificate =>
            certificate
                .SaveAsPem("tls")
                .SaveAsPkcs12("tls/cert.pem", "pw")
                .SaveAsPkcs12(file =>
                {
                    file.Path = "pipe";
                    file.Overwrite = true;
                })
        );

        var errors = (await ExpectAsync(RenewalOutcome.Failed)).Errors;

        Assert.Collection(
            errors,
            error => Assert.Contains("is written by sinks[0] (pem)", error.Message),
            error => Assert.Contains("a device or a pipe", error.Message)
        );
    }

    [Fact]
    public async Task ModeAndOwner_AreSet_OrElseKeptWithHardLinks()
    {
        Assert.SkipUnless(Environment.IsPrivilegedProcess, "Giving files away takes root.");
        Sinks(certificate =>
            certificate
                .SaveAsPem(pem =>
                {
                    pem.Folder = "tls";
                    pem.Owner = "daemon:2345";
                    pem.Mode = (UnixFileMode)0b100_100_100;
                    pem.KeyMode = (UnixFileMode)0b110_100_000;
                })
                .SaveAsJks(jks =>
                {
                    jks.Path = "site.jks";
                    jks.Password = "changeit";
                    jks.Alias = "shop";
                    jks.Owner = ":daemon";
                })
                .SaveAsPkcs12("site.p12", "pw")
        );
        await ExpectAsync(RenewalOutcome.Issued);
        await ShellAsync("chown 12:34 site.p12 tls/cert.pem; chmod 604 site.p12; ln site.jks twin.jks");

        await RenewAsync();

        Assert.Equal(
            "1:2345:444 1:2345:640 0:1:600 12:34:604",
            await StatAsync("%u:%g:%a", "tls/cert.pem tls/privkey.pem site.jks site.p12")
        );
        Assert.Equal(File.ReadAllBytes(At("site.jks")), File.ReadAllBytes(At("twin.jks")));
        Assert.Contains("several hard links", Log);
    }

    [Fact]
    public async Task KeyNotKept_AndTheOutputIsLostTwice_TheWaitIsReported()
    {
        Sinks(certificate => certificate.SaveAsPkcs12("site.p12", "pw").WithReuseDays(0));
        for (var loss = 0; loss < 2; loss++)
        {
            await ExpectAsync(RenewalOutcome.Issued);
            File.Delete(At("site.p12"));
        }

        Failure(await ExpectAsync(RenewalOutcome.BackingOff), ErrorKind.Delivery, "key was not kept");
    }

    [Fact]
    public async Task UnknownOwner_FailsAndLeavesNothing()
    {
        Sinks(certificate =>
            certificate.SaveAsPem(pem =>
            {
                pem.Folder = "tls";
                pem.Owner = "no-such-user";
            })
        );

        await ExpectFailureAsync(ErrorKind.Delivery, "the user 'no-such-user'");
        Assert.Empty(Directory.GetFileSystemEntries(At("tls")));
    }

    [Fact]
    public async Task Output_WrittenInPlace_KeepsTheFileThatAContainerHasMounted()
    {
        Sinks(certificate =>
            certificate.SaveAsPem(pem =>
            {
                pem.Folder = "tls";
                pem.InPlace = true;
            })
        );
        await ExpectAsync(RenewalOutcome.Issued);
        var before = await StatAsync("%i", "tls/*");

        await RenewAsync();

        Assert.Equal(before, await StatAsync("%i", "tls/*"));
        Assert.Equal(Ca.Certificates[1].SerialNumber, Installed().SerialNumber);
        Assert.DoesNotContain("in place", Log);
    }

    [Fact]
    public async Task TargetIsABindMount_IsRewrittenInPlace()
    {
        Assert.SkipUnless(Environment.IsPrivilegedProcess, "Mounting takes root.");
        var worker = await PrepareWorkerAsync();

        await ShellAsync($"touch host.key; unshare -m sh -ec 'mount --bind host.key tls/privkey.pem; {worker}'");

        await ShellAsync(
            "test \"$(openssl pkey -in host.key -pubout)\" = \"$(openssl x509 -in tls/cert.pem -noout -pubkey)\""
        );
        Assert.Contains(Serial, await ShellAsync("openssl x509 -in tls/cert.pem -noout -serial"));
    }

    [Fact]
    public async Task KilledAtAnyRename_ThePairMatches_AndTheNextRunTidiesUp()
    {
        var worker = await PrepareWorkerAsync();
        await ShellAsync(
            "mkdir private; mv tls/privkey.pem private/site.key; ln -s ../private/site.key tls/privkey.pem; cp -a tls private state -t \"$(mkdir saved; echo saved)\""
        );
        string[] staged =
        [
            "tls/.cert.pem",
            "tls/.chain.pem",
            "tls/.fullchain.pem",
            "private/.site.key",
            "private/.site.key.switch/.current",
        ];
        var trace =
            $"{Tools.Find("strace")} -f -o /dev/null {string.Join(' ', staged.Select(path => $"-P {At(path)}.staged"))} -e trace=/^rename";
        List<bool> isNew = [];

        // Four files become links, one link is turned, and four links become files.
        for (var rename = 1; rename <= 9; rename++)
        {
            var output = await ShellAsync(
                $"rm -r tls private state; cp -a saved/* .; {trace} -e inject=/^rename:signal=KILL:when={rename} {worker} || echo killed"
            );
            Assert.Contains("killed", output);
            isNew.Add(Installed().SerialNumber != Ca.Certificates[0].SerialNumber);
            Assert.Equal(Read("tls/cert.pem") + Read("tls/chain.pem"), Read("tls/fullchain.pem"));

            StartWith();
            await ExpectAsync(RenewalOutcome.Delivered);
            Assert.Equal(Ca.Certificates[^1].SerialNumber, Installed().SerialNumber);
            Assert.Equal(
                "private/site.key f 600,tls/cert.pem f 644,tls/chain.pem f 644,tls/fullchain.pem f 644,tls/privkey.pem l 777,",
                (await ShellAsync("find tls private -mindepth 1 -printf '%p %y %m\\n' | sort | tr '\\n' ,")).Trim()
            );
        }

        Assert.Equal([false, false, false, false, false, true, true, true, true], isNew);
    }

    // Issues a certificate, makes the next one due, and returns the command that renews it in another process.
    private async Task<string> PrepareWorkerAsync()
    {
        Ca.Listen();
        Ca.Options.Validation = TestValidation.PreApproved;
        InMemory = false;
        var roots = Write("root.pem", Ca.RootPem);
        Configure = options => options.Acme.TrustedRootsFile = roots;
        await StartWith()
            .CreateAsync(
                new CertificateBuilder("shop")
                    .ForNames("shop.example.com")
                    .ValidateWithHttp(new IPEndPoint(IPAddress.Loopback, Ca.Options.HttpPort))
                    .SaveAsPem("tls")
                    .Build()
            );
        await ExpectAsync(RenewalOutcome.Issued);
        await Manager.EditAsync("shop", definition => definition with { KeyType = KeyType.P384 });
        await ShellAsync("chmod 644 tls/cert.pem tls/*chain.pem");
        return $"dotnet {Tools.Built("tests/Worker")} --Store state";
    }
}
