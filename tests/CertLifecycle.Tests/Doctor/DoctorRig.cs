using CertLifecycle.Tests.Tool;

namespace CertLifecycle.Tests.Doctor;

public abstract class DoctorRig : ToolRig
{
    internal Bind Bind { get; private set; }

    internal async Task StartBindAsync(string records, bool withSecondary = false)
    {
        Bind = await new Bind(this).StartAsync(records, withSecondary);
        Finish = builder =>
            builder
                .AddDns()
                .Services.Configure<CertLifecycleOptions>(options =>
                {
                    options.Doctor.Resolvers = [Bind.Address];
                    options.Doctor.HttpPort = Http.Port;
                    options.Doctor.TlsPort = Tls.Port;
                    options.Doctor.ExplainFailures = true;
                    options.Validation.WarmUp = false;
                });
    }

    /// <summary>The site's server: www is its root on 127.0.0.1, and on ::1 it has nothing.</summary>
    internal Task StartSiteAsync(string location = "", string moreServers = "")
    {
        Directory.CreateDirectory(At("www"));
        return Nginx.StartWithAsync(
            this,
            Http.Port,
            $"server {{ listen {Http}; root {At("www")}; {location} }} server {{ listen [::1]:{Http.Port}; return 404; }} {moreServers}"
        );
    }

    internal void StartOnWebRoot() =>
        Start(shop => shop.ForNames("shop.example.com").ValidateWithWebRoot("www").SaveAsPem("tls"));

    internal Task<Diagnosis> DiagnoseAsync(DiagnosisOptions options = null) =>
        Services.GetRequiredService<ICertificateDoctor>().DiagnoseAsync(options);

    internal async Task ExpectNoFindingAsync() => Assert.Empty((await DiagnoseAsync()).Findings);

    internal async Task ExpectFindingAsync(FindingSeverity severity, string check, params string[] parts)
    {
        var finding = Assert.Single((await DiagnoseAsync()).Findings);
        Assert.All(parts, part => Assert.Contains(part, finding.ToString()));
        Assert.Equal(check, finding.Check);
        Assert.Equal(severity, finding.Severity);
        Assert.Equal("shop", finding.RenewalId);
    }
}
