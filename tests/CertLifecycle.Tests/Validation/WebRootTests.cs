using System.Net;
using System.Net.Sockets;

namespace CertLifecycle.Tests.Validation;

public sealed class WebRootTests : Rig
{
    [Fact]
    public async Task UnderATightUmask_NginxAsAnotherUserServesTheAnswer()
    {
        await StartNginxAsync();
        Write(
            "state/shop.renewal.json",
            $$"""
            { "id": "shop", "source": { "type": "names", "names": ["shop.example.com"] },
              "validators": [{ "type": "webroot", "path": "{{At("www")}}", "warmUpUrl": "http://{{Http}}" }] }
            """
        );

        var output = await Tools.RunAsync(
            "sh",
            [
                "-c",
                "umask 077; exec dotnet \"$@\"",
                "sh",
                Tools.Built("tests/Worker"),
                "--Store",
                At("state"),
                "--Acme:Directory",
                Ca.Listen().AbsoluteUri,
                "--Acme:TrustedRootsFile",
                Write("root.pem", Ca.RootPem),
                "--Acme:AcceptTermsOfService",
                "true",
            ]
        );

        Assert.Contains("shop: Issued", output);
        Assert.Empty(Directory.GetFileSystemEntries(At("www")));
    }

    [Fact]
    public async Task WebConfig_IsThereOnlyDuringValidation_AndExistingFoldersStayAsTheyAre()
    {
        await StartNginxAsync();
        var existing = Directory.CreateDirectory(At("www/.well-known"));
        existing.UnixFileMode = (UnixFileMode)0b111_001_001;
        var config = "";
        Wire.On("challenge", call =>
        {
            config = Read("www/.well-known/acme-challenge/web.config");
            return call.Forward();
        });
        Start(certificate =>
            certificate
                .ForNames("shop.example.com")
                .ValidateWithWebRoot("www", webConfig: true, new Uri($"http://{Http}"))
        );

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Equal("configuration", System.Xml.Linq.XDocument.Parse(config).Root.Name);
        Assert.Equal((UnixFileMode)0b111_001_001, File.GetUnixFileMode(existing.FullName));
        Assert.Empty(existing.GetFileSystemInfos());
        Assert.Contains("is served at", Log);

        Write("www/.well-known/acme-challenge/web.config", "mine");
        Clock.Advance(TimeSpan.FromDays(56));
        await ExpectAsync(RenewalOutcome.Issued);
        Assert.Equal("mine", config);
        Assert.Equal("mine", Read("www/.well-known/acme-challenge/web.config"));
    }

    [Fact]
    public void HttpUrl_OfAnIPv6Address_HasBrackets() =>
        Assert.Equal(
            "http://[2001:db8::7]/.well-known/acme-challenge/abc",
            new Challenge(Challenge.Http01, Identifier.Parse("2001:db8::7"), "abc", "abc.def").HttpUrl.AbsoluteUri
        );

    [Fact]
    public async Task WarmUp_ThatHangs_IsLoggedAndNotFatal()
    {
        await StartNginxAsync();
        using var silent = new TcpListener(IPAddress.Loopback, 0);
        silent.Start();
        Configure = options => options.Validation.WarmUpTimeout = TimeSpan.FromMilliseconds(100);
        Start(certificate =>
            certificate
                .ForNames("shop.example.com")
                .ValidateWithWebRoot("www", warmUpUrl: new Uri($"http://{silent.LocalEndpoint}"))
        );

        await ExpectAsync(RenewalOutcome.Issued);

        Assert.Contains("No answer came within", Log);
    }

    [Fact]
    public async Task WrongRoot_ShowsInTheWarmUpAndAtTheCa_AndIsCleanedUp()
    {
        await StartNginxAsync();
        Directory.CreateDirectory(At("other"));
        Start(certificate =>
            certificate.ForNames("shop.example.com").ValidateWithWebRoot("other", warmUpUrl: new Uri($"http://{Http}"))
        );

        await ExpectFailureAsync(ErrorKind.Validation, "answered HTTP 404");

        Assert.Contains("It answered HTTP 404. The CA is asked all the same", Log);
        Assert.Empty(Directory.GetFileSystemEntries(At("other")));
    }

    [Fact]
    public async Task MissingRoot_CostsNoValidation()
    {
        Start(certificate => certificate.ForNames("shop.example.com").ValidateWithWebRoot("typo"));

        await ExpectFailureAsync(ErrorKind.Configuration, At("typo"), "does not exist");

        Assert.Equal(0, Wire.Count("challenge"));
    }

    // Started by root, nginx serves as the user nobody.
    private async Task StartNginxAsync()
    {
        File.SetUnixFileMode(Folder, (UnixFileMode)0b111_001_001);
        Directory.CreateDirectory(At("www")).UnixFileMode = (UnixFileMode)0b111_101_101;
        var temporary = string.Concat(
            "client_body proxy fastcgi uwsgi scgi".Split(' ').Select(kind => $"{kind}_temp_path {At(kind)};")
        );
        var config = Write(
            "nginx.conf",
            $"daemon off; pid {At("nginx.pid")}; events {{}} http {{ access_log off; {temporary} server {{ listen {Http}; root {At("www")}; }} }}"
        );
        await Own(new Child("nginx", ["-e", "stderr", "-c", config])).ListeningAsync(Http.Port);
    }
}
