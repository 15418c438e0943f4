using System.Text.RegularExpressions;

namespace CertLifecycle.Tests.Formats;

public sealed class FormatTests : SinkRig
{
    [Theory]
    [InlineData(KeyType.P256, false)]
    [InlineData(KeyType.P384, true)]
    [InlineData(KeyType.Rsa2048, false)]
    [InlineData(KeyType.Rsa2048, true)]
    public async Task Pkcs12_IsReadByOpenSslAndKeytool_LeafFirst(KeyType key, bool legacy)
    {
        Sinks(certificate =>
            certificate
                .WithKey(key)
                .SaveAsPem("tls")
                .SaveAsPkcs12(file =>
                {
                    file.Path = "site.pfx";
                    file.Password = "s3cret pw";
                    file.FriendlyName = "Shop";
                    file.Legacy = legacy;
                })
        );
        await ExpectAsync(RenewalOutcome.Issued);

        var dump = await ShellAsync("openssl pkcs12 -in site.pfx -passin 'pass:s3cret pw' -info -nodes");
        Assert.Equal(
            Read("tls/fullchain.pem"),
            string.Concat(Regex.Matches(dump, "-----BEGIN CERT.*?END CERTIFICATE-----\n", RegexOptions.Singleline))
        );
        Assert.Equal(legacy ? 2 : 0, Regex.Count(dump, "3-KeyTripleDES"));
        Assert.Equal(legacy ? 0 : 2, Regex.Count(dump, "AES-256-CBC"));
        Assert.Equal(legacy ? 1 : 0, Regex.Count(dump, "MAC: sha1"));
        Assert.Contains("friendlyName: Shop", dump);
        await ShellAsync(
            "test \"$(openssl pkcs12 -in site.pfx -passin 'pass:s3cret pw' -nodes | openssl pkey -pubout)\" = \"$(openssl x509 -in tls/cert.pem -noout -pubkey)\""
        );
        var listing = await ShellAsync("keytool -list -v -keystore site.pfx -storepass 's3cret pw'");
        Assert.All(["Alias name: shop", "PrivateKeyEntry", "chain length: 2", Serial], part =>
            Assert.Contains(part, listing, StringComparison.OrdinalIgnoreCase)
        );
        Assert.Equal("600", await StatAsync("%a", "site.pfx"));
        Assert.DoesNotContain("s3cret", ReadStore() + Log);
    }

    [Theory]
    [InlineData(null)]
    [InlineData("pässwört-密码")]
    public async Task Pkcs12_EmptyOrNonAsciiPassword_IsReadByOpenSsl(string password)
    {
        Sinks(certificate =>
            certificate
                .SaveAsPkcs12("modern.pfx", password)
                .SaveAsPkcs12(file =>
                {
                    file.Path = "legacy.pfx";
                    file.Password = password;
                    file.Legacy = true;
                })
        );
        await ExpectAsync(RenewalOutcome.Issued);

        foreach (var file in new[] { "modern.pfx", "legacy.pfx" })
        {
            Assert.Contains(
                "BEGIN PRIVATE KEY",
                await ShellAsync($"openssl pkcs12 -in {file} -passin 'pass:{password}' -nodes")
            );
        }
    }

    [Fact]
    public async Task Pkcs12_PerHost_NamesFilesAsIisDoes()
    {
        Ca.Options.Validation = TestValidation.PreApproved;
        Start(certificate =>
            certificate
                .ForNames("*.example.com", "bücher.example", "127.0.0.1")
                .SaveAsPkcs12(file =>
                {
                    file.PerHostFolder = "ccs";
                    file.Password = "pw";
                })
        );
        await ExpectAsync(RenewalOutcome.Issued);
        await RenewAsync();

        Assert.Equal(
            ["_.example.com.pfx", "bücher.example.pfx", "xn--bcher-kva.example.pfx"],
            Directory.GetFileSystemEntries(At("ccs")).Select(Path.GetFileName).Order()
        );
        Assert.Contains(
            Serial,
            await ShellAsync(
                "openssl pkcs12 -in ccs/_.example.com.pfx -passin pass:pw -nokeys | openssl x509 -noout -serial"
            )
        );
    }

    [Theory]
    [InlineData(KeyType.P256)]
    [InlineData(KeyType.Rsa2048)]
    public async Task Pem_EncryptedKey_IsReadByOpenSsl_AndFollowsItsPasswordFile(KeyType key)
    {
        Write("pw", "pässword\n");
        Sinks(certificate =>
            certificate
                .WithKey(key)
                .SaveAsPem(pem =>
                {
                    pem.Folder = "tls";
                    pem.CombinedPath = "all.pem";
                    pem.KeyPassword = "file:pw";
                })
                .RunCommand("openssl pkey -in $CERTMATE_KEY_PATH -noout")
        );
        await ExpectAsync(RenewalOutcome.Issued);
        await ExpectAsync(RenewalOutcome.UpToDate);
        const string Match =
            "test \"$(openssl pkey -in tls/privkey.pem -passin file:pw -pubout)\" = \"$(openssl x509 -in all.pem -noout -pubkey)\"";
        await ShellAsync(Match);
        Assert.Equal(Read("tls/fullchain.pem") + Read("tls/privkey.pem"), Read("all.pem"));
        Assert.Equal("600 600", await StatAsync("%a", "all.pem tls/privkey.pem"));
        Assert.StartsWith("-----BEGIN ENCRYPTED", Read("tls/privkey.pem"));

        Write("pw", "another");
        await ExpectAsync(RenewalOutcome.Delivered);

        await ShellAsync(Match);
    }

    [Theory]
    [InlineData(KeyType.P256)]
    [InlineData(KeyType.Rsa2048)]
    public async Task NginxHaproxyAndJava_ServeFromOurFiles(KeyType key)
    {
        Sinks(certificate =>
            certificate
                .WithKey(key)
                .SaveAsPem(pem =>
                {
                    pem.Folder = "tls";
                    pem.KeyPassword = "secret";
                })
                .SaveAsPem(pem => pem.CombinedPath = "all.pem")
                .SaveAsJks("site.jks", "secret", "shop")
                .SaveAsPkcs12("site.p12", "secret")
        );
        await ExpectAsync(RenewalOutcome.Issued);
        var ports = Enumerable.Range(0, 4).Select(_ => Tools.FreePort()).ToArray();
        Write("root.pem", Ca.RootPem);
        Write("pw", "secret\n");
        Write(
            "haproxy.cfg",
            $"defaults\n mode http\n timeout client 5s\nfrontend f\n bind 127.0.0.1:{ports[1]} ssl crt {At("all.pem")}\n http-request return status 200\n"
        );
        Write(
            "Server.java",
            """
            import java.io.File; import java.net.InetAddress; import java.security.KeyStore; import javax.net.ssl.*;
            class Server {
                public static void main(String[] args) throws Exception {
                    for (int i = 0; i < args.length; i += 2) {
                        var keys = KeyManagerFactory.getInstance("SunX509");
                        keys.init(KeyStore.getInstance(new File(args[i]), "secret".toCharArray()), "secret".toCharArray());
                        var tls = SSLContext.getInstance("TLS");
                        tls.init(keys.getKeyManagers(), null, null);
                        var listener = tls.getServerSocketFactory().createServerSocket(Integer.parseInt(args[i + 1]), 9, InetAddress.getByName("127.0.0.1"));
                        new Thread(() -> { while (true) try (var client = listener.accept()) { client.getInputStream().read(); } catch (Exception e) { } }).start();
                    }
                }
            }
            """
        );

        await Nginx.StartAsync(this, ports[0], $"ssl_password_file {At("pw")};");
        await Own(new Child("haproxy", ["-db", "-f", At("haproxy.cfg")])).ListeningAsync(ports[1]);
        await Own(
                new Child(
                    "java",
                    ["Server.java", "site.jks", $"{ports[2]}", "site.p12", $"{ports[3]}"],
                    directory: Folder
                )
            )
            .ListeningAsync(ports[3]);

        foreach (var port in ports)
        {
            Assert.Contains(
                Serial,
                await ShellAsync(
                    $"openssl s_client -connect 127.0.0.1:{port} -CAfile root.pem -verify_return_error -verify_hostname shop.example.com | openssl x509 -noout -serial"
                )
            );
        }
    }

    [Fact]
    public async Task DryRun_WritesEveryFormatToTheScratchFolderOnly()
    {
        Configure = options => options.Acme.StagingDirectory = new Uri("https://staging.test/directory");
        Sinks(certificate =>
            certificate.SaveAsJks("out/site.jks", "secret", "shop").SaveAsPkcs12("out/site.p12", "secret")
        );

        Assert.Equal(RenewalOutcome.DryRunPassed, (await Manager.RenewAsync("shop", new() { DryRun = true })).Outcome);
        Assert.False(Directory.Exists(At("out")));
    }

    [Theory]
    [InlineData("""{ "type": "jks" }""", "path is missing", "password is missing", "alias is missing")]
    [InlineData(
        """{ "type": "pkcs12", "mode": "rw-", "owner": "a:b:c" }""",
        "path is missing",
        "three octal digits",
        "'user:group'"
    )]
    [InlineData(
        """{ "type": "windows-store", "location": "cloud" }""",
        "only on Windows",
        "must be one of User, Machine"
    )]
    [InlineData(
        """{ "type": "windows-store", "useTpm": true }, { "type": "pem", "folder": "tls" }""",
        "sinks[1] (pem) exports the key, but sinks[0] (windows-store) keeps the key in the TPM"
    )]
    public async Task BadSettings_AreRefusedBeforeAnyOrder(string sinks, params string[] causes)
    {
        Write(
            "state/shop.renewal.json",
            $$"""{ "id": "shop", "source": { "type": "names", "names": ["shop.example.com"] }, "sinks": [{{sinks}}] }"""
        );
        StartWith();

        await ExpectFailureAsync(ErrorKind.Configuration, causes);
        Assert.Equal(0, Ca.OrderCount);
    }
}
