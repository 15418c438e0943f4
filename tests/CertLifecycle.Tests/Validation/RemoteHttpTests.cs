using System.Collections.Concurrent;
using Microsoft.AspNetCore.Http;

namespace CertLifecycle.Tests.Validation;

/// <summary>nginx serves the folder www as another user, and Pebble validates there.</summary>
public sealed class RemoteHttpTests : Rig
{
    private readonly int _davPort = Tools.FreePort();

    public static TheoryData<string> Protocols => ["ftp", "ftps", "sftp", "webdav"];

    private Uri Site => new($"http://{Http}");

    [Theory]
    [MemberData(nameof(Protocols))]
    public async Task Pebble_Validates_AndAllThatWasMadeIsRemoved(string protocol)
    {
        var add = await StartAsync(protocol);
        await Pebble.StartAsync(this);
        StartWith(builder =>
            Array.ForEach(["a", "b"], id =>
                builder.AddCertificate(id, certificate =>
                    add(certificate.ForNames($"{id}.example.com", $"www.{id}.example.com"), options =>
                        options.WebConfig = true
                    )
                )
            )
        );

        Assert.All(await Manager.RenewDueAsync(), result =>
            Assert.True(result.Outcome == RenewalOutcome.Issued, $"{result}")
        );

        Assert.Empty(Directory.GetFileSystemEntries(At("www/my site")));
        Assert.Empty(Directory.GetFiles(At("state/remote")));
        Assert.DoesNotContain("remote-secret", ReadStore() + Log);
    }

    [Theory]
    [MemberData(nameof(Protocols))]
    public async Task FolderAndConfigThatWereThere_Stay_AndSoDoesAFileThatAnotherAdds(string protocol)
    {
        var add = await StartAsync(protocol);
        await ShellAsync("mkdir -m 777 'www/my site/.well-known'");
        Start(certificate => add(certificate.ForNames("shop.example.com"), _ => { }));
        await ExpectAsync(RenewalOutcome.Issued);
        Assert.Equal(
            [At("www/my site/.well-known")],
            Directory.GetFileSystemEntries(At("www/my site"), "*", SearchOption.AllDirectories)
        );

        Start(certificate =>
            add(certificate.ForNames("other.example.com"), _ => { })
                .AddValidator<Stranger>(
                    new Step("stranger").With("path", "www/my site/.well-known/acme-challenge/web.config")
                )
        );
        await ExpectAsync(RenewalOutcome.Issued);
        Start(certificate => add(certificate.ForNames("third.example.com"), options => options.WebConfig = true));
        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal(
            "theirs",
            File.ReadAllText(Assert.Single(Directory.GetFiles(At("www/my site"), "*", SearchOption.AllDirectories)))
        );
    }

    [Theory]
    [InlineData("ftps", "trustedRootsFile")]
    [InlineData("webdav", "trustedRootsFile")]
    [InlineData("sftp", "not the pinned one")]
    public async Task ServerThatIsNotVouchedFor_IsRefused(string protocol, string cause)
    {
        var add = await StartAsync(protocol);
        await Pki.MakeAsync(At("other"));
        Start(certificate => add(certificate.ForNames("shop.example.com"), options =>
            {
                if (options is RemoteServerOptions server)
                    server.TrustedRootsFile = "other/root.pem";
                else
                    ((SftpOptions)options).HostKeys = [$"SHA256:{new string('A', 43)}"];
            }));

        await ExpectFailureAsync(ErrorKind.Configuration, cause);
        Assert.Empty(Directory.GetFileSystemEntries(At("www/my site")));
    }

    [Theory]
    [MemberData(nameof(Protocols))]
    public async Task MissingWebRoot_IsNamed_AndNotMade(string protocol)
    {
        var add = await StartAsync(protocol);
        Directory.Delete(At("www/my site"));
        Start(certificate => add(certificate.ForNames("shop.example.com"), _ => { }));

        await ExpectFailureAsync(ErrorKind.Configuration, "my site' does not exist there");
        Assert.Empty(Directory.GetFileSystemEntries(At("www")));
    }

    [Fact]
    public async Task Rest_PutsAndDeletesWithItsToken()
    {
        var files = new ConcurrentDictionary<string, string>();
        await WebServer.StartAsync(
            this,
            (context, body) =>
            {
                var request = context.Request;
                var path = context.Request.Path.Value;
                if (request.Method == "GET")
                    return context.Response.WriteAsync(files.GetValueOrDefault(path, ""));
                if (request.Headers.Authorization != "Bearer remote-secret")
                {
                    context.Response.StatusCode = 401;
                    return Task.CompletedTask;
                }

                var isAccepted =
                    request.Method == "PUT"
                        ? request.ContentType.StartsWith("text/plain", StringComparison.Ordinal)
                            && files.GetOrAdd(path, body) == body
                        : files.TryRemove(path, out _);
                context.Response.StatusCode = isAccepted ? 204 : 400;
                return Task.CompletedTask;
            },
            port: Http.Port
        );
        await Pebble.StartAsync(this);

        Start(certificate =>
            certificate.ForNames("shop.example.com").ValidateWithRest("wrong", rest => rest.Url = Site)
        );
        await ExpectFailureAsync(ErrorKind.Configuration, "401", "securityToken");
        Start(certificate =>
            certificate
                .ForNames("shop.example.com", "www.example.com")
                .ValidateWithRest("remote-secret", rest => rest.Url = Site)
        );
        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Empty(files);

        // Two renewals can have the same challenge.
        var validator = BindValidator(
            new CertificateBuilder().ValidateWithRest("remote-secret", rest => rest.Url = Site)
        );
        var first = new Challenge(Challenge.Http01, Identifier.Parse("shop.example.com"), "t", "t.key")
        {
            RenewalId = "a",
        };
        await validator.PublishAsync(first, default);
        await validator.PublishAsync(first with { RenewalId = "b" }, default);
        await validator.CleanUpAsync(first, default);
        Assert.Single(files);
        await validator.CleanUpAsync(first with { RenewalId = "b" }, default);
        Assert.Empty(files);
    }

    [Fact]
    public async Task BadSettings_AreRefusedAtStart()
    {
        Start(certificate =>
            certificate
                .ForNames("shop.example.com")
                .ValidateWithFtp("ftp://user:pw@127.0.0.1/")
                .ValidateWithFtp("ftp://127.0.0.1/a%0d%0aDELE%20b")
                .ValidateWithSftp("sftp://ops@127.0.0.1/www", _ => { })
                .OnlyFor("a b")
        );

        var message = (await Assert.ThrowsAnyAsync<Exception>(() => Manager.RenewDueAsync())).Message;

        Assert.All(
            [
                "validators[0].url must be",
                "validators[1].url must be",
                "must pin a key",
                "a password or a privateKey",
                "onlyFor must list",
            ],
            part => Assert.Contains(part, message)
        );
    }

    private async Task<Func<CertificateBuilder, Action<RemoteFolderOptions>, CertificateBuilder>> StartAsync(
        string protocol
    )
    {
        Assert.SkipUnless(Environment.IsPrivilegedProcess, "The servers change their users, which takes root.");
        await Pki.MakeAsync(Folder, names: "IP:127.0.0.1");
        await ShellAsync(
            "chmod 755 .; mkdir -m 755 www; mkdir -m 777 'www/my site'; echo \"web:$(openssl passwd -6 remote-secret)\" > users; chmod 644 users"
        );
        await StartNginxAsync();
        if (protocol == "sftp")
        {
            var sshd = await new Sshd(this, "a").StartAsync("Subsystem sftp internal-sftp -u 077");
            return (certificate, more) =>
                certificate.ValidateWithSftp($"sftp://{sshd.Target}{At("www/my site")}", options =>
                {
                    options.PrivateKey = "file:id_test";
                    options.HostKeys = [sshd.PublicKey()];
                    options.WarmUpUrl = Site;
                    more(options);
                });
        }

        var url =
            protocol == "webdav"
                ? $"https://127.0.0.1:{_davPort}/my site/"
                : $"{protocol}://127.0.0.1:{await StartVsftpdAsync(protocol == "ftps")}/my%20site";
        return (certificate, more) =>
        {
            void Set(RemoteServerOptions options)
            {
                options.User = "web";
                options.Password = "remote-secret";
                options.TrustedRootsFile = "root.pem";
                options.WarmUpUrl = Site;
                more(options);
            }

            return protocol == "webdav"
                ? certificate.ValidateWithWebDav(url, Set)
                : certificate.ValidateWithFtp(url, Set);
        };
    }

    private async Task StartNginxAsync()
    {
        const string Module = "usr/lib/nginx/modules/ngx_http_dav_ext_module.so";
        var temporary = string.Concat(
            new[] { "client_body", "proxy", "fastcgi", "uwsgi", "scgi" }.Select(kind =>
                $"{kind}_temp_path {At("nginx-temp")};"
            )
        );
        Write(
            "nginx.conf",
            $$"""
            load_module {{(
                File.Exists($"/{Module}") ? "" : Path.Combine(Tools.Repository, ".servers/root")
            )}}/{{Module}};
            daemon off; pid {{At("nginx.pid")}}; events {}
            http { access_log off; {{temporary}}
              server { listen {{Http}}; root "{{At("www/my site")}}"; }
              server { listen 127.0.0.1:{{_davPort}} ssl; ssl_certificate {{At(
                "fullchain.pem"
            )}}; ssl_certificate_key {{At("key.pem")}}; root {{At("www")}};
                auth_basic dav; auth_basic_user_file {{At(
                "users"
            )}}; dav_methods PUT DELETE MKCOL; dav_ext_methods PROPFIND OPTIONS; } }
            """
        );
        await Own(new Child("nginx", ["-e", "stderr", "-c", At("nginx.conf")])).ListeningAsync(_davPort);
    }

    // With its own defaults where they make trouble: a umask of 077, and TLS sessions that the data connection must
    // reuse.
    private async Task<int> StartVsftpdAsync(bool tls)
    {
        var port = Tools.FreePort();
        Write(
            "passwd",
            $"root:x:0:0::/:/bin/sh\nnobody:x:65534:65534::/:/bin/false\nweb:{Read("users").Trim()[4..]}:1234:1234::{At("www")}:/bin/sh\n"
        );
        Write("pam/vsftpd", "auth required pam_unix.so\naccount required pam_permit.so\n");
        Write(
            "vsftpd.conf",
            $"""
            listen=YES
            listen_address=127.0.0.1
            listen_port={port}
            anonymous_enable=NO
            local_enable=YES
            write_enable=YES
            chroot_local_user=YES
            seccomp_sandbox=NO
            secure_chroot_dir={Directory.CreateDirectory(At("empty")).FullName}
            ssl_enable={(tls ? "YES" : "NO")}
            rsa_cert_file={At("fullchain.pem")}
            rsa_private_key_file={At("key.pem")}
            ssl_ciphers=HIGH

            """
        );
        await Own(
                new Child(
                    "unshare",
                    [
                        "-m",
                        "sh",
                        "-ec",
                        $"mount --bind passwd /etc/passwd; mount --bind pam /etc/pam.d; exec {Tools.Find("vsftpd")} {At("vsftpd.conf")}",
                    ],
                    directory: Folder
                )
            )
            .ListeningAsync(port);
        return port;
    }

    private sealed class Stranger(StepSettings settings) : IChallengeValidator
    {
        private readonly string _path = settings.GetPath("path");

        public string ChallengeType => Challenge.Http01;

        public Uri GetWarmUpUrl(Challenge challenge) => null;

        public Task PublishAsync(Challenge challenge, CancellationToken cancellationToken) =>
            File.WriteAllTextAsync(_path, "theirs", cancellationToken);

        public Task CleanUpAsync(Challenge challenge, CancellationToken cancellationToken) => Task.CompletedTask;
    }
}
