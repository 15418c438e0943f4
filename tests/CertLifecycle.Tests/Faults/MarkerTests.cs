using System.Buffers.Text;
using System.Diagnostics;
using System.Security.Cryptography;
using System.Text;
using CertLifecycle.Tests.Web;
using Microsoft.AspNetCore.Http;

namespace CertLifecycle.Tests.Faults;

public sealed class MarkerTests : ManagementRig
{
    private const string Marker = "MARKER7f3a";

    /// <summary>
    /// Every step that has a secret gets a marked one and a server that refuses it. Some of those repeat what they were
    /// sent.
    /// </summary>
    [Fact]
    public async Task NoSecret_ReachesALogAnExceptionTheAuditATraceAReplyOrTheStore()
    {
        var echo = await WebServer.StartAsync(this, (context, body) =>
        {
            context.Response.StatusCode = 401;
            return context.Response.WriteAsync(
                $"{{ \"message\": \"Refused {context.Request.Headers.Authorization} {context.Request.Headers["X-API-KEY"]} {context.Request.Path}\" }}"
            );
        });
        var closed = $"127.0.0.1:{Tools.FreePort()}";
        using var rsa = RSA.Create(2048);
        var keyPem = rsa.ExportPkcs8PrivateKeyPem();
        var eab = Base64Url.EncodeToString(Encoding.ASCII.GetBytes($"{Marker} binding key, long enough"));
        var storeKey = Convert.ToBase64String(Encoding.ASCII.GetBytes(Marker.PadRight(32)));
        List<string> seen = [];
        using var traces = new ActivityListener
        {
            ShouldListenTo = source => source.Name == "CertLifecycle",
            Sample = (ref _) => ActivitySamplingResult.AllData,
            ActivityStopped = span => Logs.Enqueue($"{span.StatusDescription} {string.Join(' ', span.Tags)}"),
        };
        ActivitySource.AddActivityListener(traces);

        Clock.SkipsDelays = true;
        Configure = options =>
        {
            options.StoreKey = storeKey;
            options.RunInBackground = false;
            options.Validation.WarmUp = false;
        };
        InMemory = false;
        Ca.Listen();
        Write("root.pem", Ca.RootPem);
        await ManageAsync(builder =>
            builder
                .AddDns()
                .AddRemoteHttp()
                .AddHorizon()
                .AddWebhookNotifier(hook =>
                {
                    hook.Url = $"{echo}/{Marker}-url";
                    hook.Secret = $"{Marker}-notifier";
                })
                .Services.Configure<CertLifecycleOptions>(options => options.Acme.TrustedRootsFile = "root.pem")
        );
        Func<CertificateBuilder, CertificateBuilder>[] definitions =
        [
            certificate =>
                certificate.UseAcme(acme =>
                {
                    acme.Email = "eab@example.com";
                    acme.EabKeyId = "unknown";
                    acme.EabKey = eab;
                }),
            certificate => certificate.UseAcme(acme => acme.Proxy = $"http://user:{Marker}-proxy@{closed}"),
            certificate =>
                certificate.UseWebRa(webra =>
                {
                    webra.Endpoint = new Uri(echo);
                    webra.ApiId = "app";
                    webra.ApiKey = $"{Marker}-horizon";
                    webra.Profile = "servers";
                }),
            certificate =>
                certificate.ValidateWithDns(
                    new CloudflareOptions
                    {
                        ApiToken = $"{Marker}-dns",
                        Endpoint = echo,
                        Zone = "example.com",
                        FollowCname = false,
                        Resolvers = [closed],
                    }
                ),
            certificate => certificate.ValidateWithRest($"{Marker}-rest", rest => rest.Url = new Uri(echo)),
            certificate => certificate.ValidateWithWebDav(echo, dav =>
                {
                    dav.User = "user";
                    dav.Password = $"{Marker}-dav";
                }),
            certificate => certificate.ValidateWithFtp($"ftp://{closed}/www", ftp =>
                {
                    ftp.User = "user";
                    ftp.Password = $"{Marker}-ftp";
                }),
            certificate =>
                certificate
                    .ValidateInApplication()
                    .UseAcme(acme => acme.AccountKey = keyPem)
                    .SaveAsPem(pem =>
                    {
                        pem.Folder = "tls";
                        pem.KeyPassword = $"{Marker}-pem";
                    })
                    .RunBefore("echo spoilt > spoilt")
                    .SaveAsPkcs12("spoilt/site.pfx", $"{Marker}-pfx")
                    .SaveAsJks("spoilt", $"{Marker}-jks", "site")
                    .CallWebhook($"{echo}/{Marker}-path", $"{Marker}-signing", hook =>
                        hook.Authorization = $"Bearer {Marker}-hook"
                    )
                    .RunCommand("env; cat $CERTMATE_KEY_PATH; cat $CERTMATE_KEY_PATH >&2; exit 1")
                    .DeployOverSsh(ssh =>
                    {
                        ssh.Hosts = [$"user@{closed}"];
                        ssh.PrivateKey = keyPem;
                        ssh.HostKeys = [$"SHA256:{new string('A', 43)}"];
                        ssh.Pkcs12Path = "/site.pfx";
                        ssh.Pkcs12Password = $"{Marker}-ssh";
                    }),
        ];
        foreach (var (index, define) in definitions.Index())
        {
            await Manager.CreateAsync(
                define(new CertificateBuilder($"c{index}").ForNames($"c{index}.example.com")).Build()
            );
        }
        foreach (
            var bad in new Func<CertificateBuilder, CertificateBuilder>[]
            {
                one => one.UseAcme(acme => acme.Proxy = Marker),
                one => one.UseAcme(acme => acme.AccountKey = Marker),
                one => one.CallWebhook(Marker, Marker),
            }
        )
        {
            seen.Add(
                $"{await Assert.ThrowsAsync<CertLifecycleException>(() => Manager.CreateAsync(bad(new CertificateBuilder("bad").ForNames("bad.example.com")).Build()))}"
            );
        }

        var results = await Manager.RenewDueAsync();
        Assert.All(results, result => Assert.False(result.Succeeded));
        using var client = ClientFor(Http.Port);
        client.DefaultRequestHeaders.Add(
            "Cookie",
            (await client.GetAsync("http://app.example.com/login/admin"))
                .Headers.GetValues("Set-Cookie")
                .Single()
                .Split(';')[0]
        );
        foreach (
            var route in results
                .Select(result => $"renewals/{result.Id}")
                .Concat(["renewals", "deploy/history", "deploy/config"])
        )
        {
            seen.Add(await client.GetStringAsync($"http://app.example.com/certificates/api/{route}"));
        }

        var everything = string.Join('\n', [Log, ReadStore(), .. seen, .. results.Select(result => $"{result}")]);
        var certificateKey = (await Manager.GetCertificateAsync("c7")).ExportPrivateKeyPem();
        Assert.Contains("CERTMATE_DOMAIN=c7.example.com", everything);
        Assert.All(
            [
                Marker,
                eab,
                storeKey,
                keyPem.Split('\n')[5],
                certificateKey.Split('\n')[2],
                Convert.ToBase64String(Encoding.ASCII.GetBytes($"user:{Marker}-dav")),
            ],
            secret =>
            {
                var at = everything.IndexOf(secret, StringComparison.Ordinal);
                if (at >= 0)
                    Assert.Fail(everything[Math.Max(0, at - 300)..(at + 30)]);
            }
        );
    }
}
