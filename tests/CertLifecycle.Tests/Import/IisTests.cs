namespace CertLifecycle.Tests.Import;

public sealed class IisTests : ImportRig
{
    [Fact]
    public async Task ANewBinding_MakesTheRenewalDue()
    {
        WriteSites("");
        Start(certificate =>
            certificate
                .ValidateWithHttp(Http)
                .ForIisSites(iis =>
                {
                    iis.ConfigFile = "iis.config";
                    iis.SiteIds = [2];
                    iis.Exclude = ["OLD.example.com"];
                    iis.CommonName = "www.example.com";
                })
        );
        await ExpectAsync(RenewalOutcome.Issued);
        await ExpectAsync(RenewalOutcome.UpToDate);
        Assert.Equal(
            ["www.example.com", "xn--bcher-kva.example"],
            (await Manager.GetAsync("shop")).Certificates[0].Names
        );

        WriteSites("""<binding protocol="http" bindingInformation="*:80:new.example.com" />""");
        Assert.Equal(RenewalReason.NamesChanged, (await ExpectAsync(RenewalOutcome.Issued)).Reason);
        Write("iis.config", "<configuration>");
        await ExpectFailureAsync(ErrorKind.Configuration, "iis.config", "last names stay in use");
    }

    [Fact]
    public async Task AnImport_KeepsTheIisSource_AndFindsTheSitesRoot()
    {
        WriteSites("");
        await ImportAsync(
            Path.Combine(SampleTests.Samples, "wacs-2.1.22-iis.renewal.json"),
            new() { IisConfigFile = At("iis.config") }
        );
        var definition = (await Manager.GetAsync("wacs-2.1.22-iis")).Definition;
        Assert.Equal("iis", definition.Source.Type);
        Assert.Equal("/srv/portal", definition.Validators[0].Json.String("path"));
    }

    /// <summary>
    /// The real script in PowerShell, with a stand-in for IIS's library that prints what is committed.
    /// </summary>
    [Fact]
    public async Task TheHook_UpdatesOurBindings_AddsMissingOnes_AndLeavesOthersAlone()
    {
        var pwsh = Tools.Find("pwsh");
        Write(
            "library.cs",
            """
            using System; using System.Collections.Generic; using System.IO; using System.Linq;
            namespace Microsoft.Web.Administration {
              [Flags] public enum SslFlags { None = 0, Sni = 1, CentralCertStore = 2 }
              public class Binding { public string Protocol, BindingInformation, CertificateStoreName; public byte[] CertificateHash; public SslFlags SslFlags; public string Host => BindingInformation.Split(':').Last(); }
              public class Bindings : List<Binding> {
                public Binding Add(string information, string protocol) { Add(new Binding { BindingInformation = information, Protocol = protocol }); return this[Count - 1]; }
                public Binding Add(string information, byte[] hash, string store, SslFlags flags) { var added = Add(information, "https"); (added.CertificateHash, added.CertificateStoreName, added.SslFlags) = (hash, store, flags); return added; } }
              public class Site { public long Id = 1; public Bindings Bindings = new(); }
              public class ServerManager : IDisposable {
                public List<Site> Sites = new() { new Site() };
                public ServerManager() { foreach (var row in File.ReadAllLines("bindings").Select(line => line.Split(' '))) Sites[0].Bindings.Add(row[1], Convert.FromHexString(row[3]), row[4], (SslFlags)int.Parse(row[2])).Protocol = row[0]; }
                public void CommitChanges() => File.WriteAllLines("bindings", Sites[0].Bindings.Select(b => $"{b.Protocol} {b.BindingInformation} {(int)b.SslFlags} {Convert.ToHexString(b.CertificateHash)} {b.CertificateStoreName}"));
                public void Dispose() { } } }
            """
        );
        string[] untouched =
        [
            "http *:80:shop.example.com 0 00 -",
            "http *:80:blog.example.com 0 00 -",
            "https *:443:other.example.com 1 AA My",
            "https *:8443:shop.example.com 0 AA My",
            "https *:8443: 0 AA My",
        ];
        File.WriteAllLines(At("bindings"), [.. untouched, "https *:443:SHOP.example.com 1 BB My"]);
        var definition = new CertificateBuilder("shop")
            .ForNames("shop.example.com", "blog.example.com")
            .ValidateWithHttp(Http)
            .AddSink<MachineStore>(new Step("store"))
            .UpdateIisBindings()
            .Build();
        await StartWith(builder => builder.AddStepType<MachineStore>("store"))
            .CreateAsync(
                definition with
                {
                    Hooks = [definition.Hooks[0].With("library", "library.cs").With("interpreter", pwsh)],
                }
            );
        await ExpectAsync(RenewalOutcome.Issued);

        var thumbprint = (await Manager.GetCertificateAsync("shop")).Thumbprint;
        Assert.Equal(
            [
                .. untouched,
                $"https *:443:SHOP.example.com 1 {thumbprint} WebHosting",
                $"https *:443:blog.example.com 1 {thumbprint} WebHosting",
            ],
            Lines("bindings")
        );
    }

    private void WriteSites(string more) =>
        Write(
            "iis.config",
            $"""
            <?xml version="1.0" encoding="UTF-8"?>
            <configuration><system.applicationHost><sites>
              <site name="Shop" id="2"><bindings>
                <binding protocol="http" bindingInformation="*:80:bücher.example" /><binding protocol="https" bindingInformation="[::1]:443:WWW.example.com" />
                <binding protocol="http" bindingInformation="*:80:old.example.com" /><binding protocol="http" bindingInformation="*:80:" /><binding protocol="http" bindingInformation="*:80:*" />
                <binding protocol="ftp" bindingInformation="*:21:ftp.example.com" /><binding protocol="net.tcp" bindingInformation="808:*" />{more}
              </bindings></site>
              <site name="Portal" id="4">
                <application path="/"><virtualDirectory path="/" physicalPath="/srv/portal" /></application>
                <bindings><binding protocol="http" bindingInformation="*:80:portal.example.org" /></bindings>
              </site>
            </sites></system.applicationHost></configuration>
            """
        );

    private sealed class MachineStore : ICertificateSink
    {
        public Task<IReadOnlyList<SinkOutput>> WriteAsync(
            DeliveryContext context,
            CancellationToken cancellationToken
        ) => Task.FromResult<IReadOnlyList<SinkOutput>>([new(SinkOutput.WindowsStore, @"LocalMachine\WebHosting")]);
    }
}
