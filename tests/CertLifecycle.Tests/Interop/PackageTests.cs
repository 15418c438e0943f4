using System.IO.Compression;

namespace CertLifecycle.Tests.Interop;

public sealed class PackageTests : Rig
{
    private const string FindRuntime = "export DOTNET_ROOT=\"$(dirname \"$(readlink -f \"$(command -v dotnet)\")\")\"";

    private static readonly Dictionary<string, string> Quiet = new()
    {
        ["MSBUILDDISABLENODEREUSE"] = "1",
        ["UseSharedCompilation"] = "false",
        ["DOTNET_CLI_TELEMETRY_OPTOUT"] = "1",
        ["DOTNET_CLI_WORKLOAD_UPDATE_NOTIFY_DISABLE"] = "1",
        ["NUGET_CERT_REVOCATION_MODE"] = "offline",
    };

    [Fact]
    public async Task Quickstart_Runs() =>
        Assert.Contains(
            "The hook saw: created shop.example.com, renewed shop.example.com",
            await Tools.RunAsync("dotnet", [Tools.Built("samples/Quickstart")])
        );

    [Fact]
    public async Task ReadmeProgram_BuiltFromThePackages_GetsAndRenewsACertificateFromPebble()
    {
        var pebble = await Pebble.StartAsync(this, lifetime: TimeSpan.FromSeconds(8));
        var configuration = new DirectoryInfo(AppContext.BaseDirectory).Parent.Name;
        // The tool has a package for each platform. Precompiling is slow, and is left to the benchmarks.
        foreach (var platform in new[] { "linux-x64", "any" })
        {
            await Tools.RunAsync(
                "dotnet",
                [
                    "build",
                    "src/CertLifecycle.Cli",
                    "--no-restore",
                    "--no-dependencies",
                    "-c",
                    configuration,
                    $"-p:RuntimeIdentifier={platform}",
                    "-p:RunAnalyzers=false",
                ],
                Quiet,
                Tools.Repository
            );
        }
        await Tools.RunAsync(
            "dotnet",
            [
                "pack",
                "CertLifecycle.sln",
                "--no-build",
                "-c",
                configuration,
                "-p:PublishReadyToRun=false",
                $"-p:PackageOutputPath={At("feed")}",
            ],
            Quiet,
            Tools.Repository
        );
        var packages = Directory
            .GetDirectories(Path.Combine(Tools.Repository, "src"), "CertLifecycle.*")
            .Select(Path.GetFileName)
            .ToDictionary(id => id, id => $"lib/net10.0/{id}.xml");
        packages.Remove("CertLifecycle.Cli");
        packages["CertLifecycle.Cli.linux-x64"] = "tools/net10.0/linux-x64/DotnetToolSettings.xml";
        packages["CertLifecycle.Cli.any"] = "tools/net10.0/any/DotnetToolSettings.xml";
        foreach (var (id, content) in packages)
        {
            using var package = ZipFile.OpenRead(Assert.Single(Directory.GetFiles(At("feed"), $"{id}.0.*.nupkg")));
            Assert.All(["README.md", content], entry => Assert.NotNull(package.GetEntry(entry)));
            Assert.Contains(">MIT</license>", new StreamReader(package.GetEntry($"{id}.nuspec").Open()).ReadToEnd());
            Assert.Single(Directory.GetFiles(At("feed"), $"{id}.0.*.snupkg"));
        }

        // The packages that the solution has restored serve as the second feed, so nothing is fetched.
        var restored = (
            await Tools.RunAsync("dotnet", ["nuget", "locals", "global-packages", "--list"], Quiet, Tools.Repository)
        )
            .Split(": ", 2)[1]
            .Trim();
        Write(
            "app/nuget.config",
            $"""<configuration><packageSources><clear /><add key="ours" value="{At("feed")}" /><add key="restored" value="{restored}" /></packageSources></configuration>"""
        );
        Write(
            "app/app.csproj",
            $"""
            <Project Sdk="Microsoft.NET.Sdk">
              <PropertyGroup>
                <OutputType>Exe</OutputType><TargetFramework>net10.0</TargetFramework><ImplicitUsings>enable</ImplicitUsings>
                <NuGetAudit>false</NuGetAudit><UseAppHost>false</UseAppHost><RestorePackagesPath>{At(
                "packages"
            )}</RestorePackagesPath>
              </PropertyGroup>
              <ItemGroup>
                <PackageReference Include="CertLifecycle.Stores" Version="*" />
                <PackageReference Include="CertLifecycle.Hooks" Version="*" />
                <PackageReference Include="Microsoft.Extensions.Hosting" Version="10.0.0" />
              </ItemGroup>
            </Project>
            """
        );
        var program = File.ReadAllText(Path.Combine(Tools.Repository, "samples", "Snippets", "Program.cs"))
            .Replace(
                "AcmeDirectories.LetsEncrypt;",
                $"new Uri(\"{pebble.Directory}\"); options.Acme.TrustedRootsFile = \"pebble.pem\";"
            )
            .Replace("IPAddress.Any, 80", $"IPAddress.Loopback, {Http.Port}")
            .Replace(
                "nginx -s reload",
                "cp -r tls/shop $CERTMATE_EVENT.new && mv -T $CERTMATE_EVENT.new $CERTMATE_EVENT"
            );
        Assert.All(["LetsEncrypt", "IPAddress.Any", "nginx"], outside => Assert.DoesNotContain(outside, program));
        Write("app/Program.cs", program);
        await Tools.RunAsync("dotnet", ["build", "-o", At("bin")], Quiet, At("app"));

        var app = Own(new Child("dotnet", [At("bin/app.dll")], directory: Folder));
        await Tools.EventuallyAsync(() => Directory.Exists(At("renewed")), () => app.Output);

        Assert.Contains("DNS:www.shop.example.com", await pebble.VerifyAsync("renewed"));
        Assert.NotEqual(Installed("created").Thumbprint, Installed("renewed").Thumbprint);
        Assert.True(File.Exists(At("state/shop.renewal.json")));
        await app.KillAsync();

        // The tool, installed from its package, sees the application's store, and works with Pebble and Horizon.
        await Tools.RunAsync(
            "dotnet",
            ["tool", "install", "CertLifecycle.Cli", "--tool-path", At("tool"), "--configfile", At("app/nuget.config")],
            new(Quiet) { ["NUGET_PACKAGES"] = At("packages") },
            Folder
        );
        var horizon = Own(
            new TestHorizon(Ca)
            {
                Accounts = { ["app"] = "key" },
                Profiles = { ["servers"] = new() { NeedsApproval = false } },
            }
        );
        Write("horizon.pem", Ca.RootPem);
        Assert.Contains(
            "www.shop.example.com",
            await ShellAsync(
                $"""
                {FindRuntime}
                export HRZ_ENDPOINT={horizon.Listen()} HRZ_APIID=app HRZ_APIKEY=key
                tool/certlifecycle list --store state --json
                tool/certlifecycle acme enroll --store own --directory {pebble.Directory} --ca-bundle pebble.pem --accept-tos --dns-names tool.example.com --listen {Http} \
                  --cert out/cert.pem --ca-chain out/chain.pem --fullchain out/fullchain.pem --key out/privkey.pem
                tool/certlifecycle webra enroll --store own --ca-bundle horizon.pem --profile servers --dnsnames ra.example.com --cert ra/fullchain.pem --key ra/privkey.pem
                """
            )
        );
        Assert.Contains("DNS:tool.example.com", await pebble.VerifyAsync("out"));
        Assert.True(Installed("ra").MatchesHostname("ra.example.com"));

        // The periodic task names the command that outlasts an update, and no folder of this version.
        Assert.Contains(
            At("tool/certlifecycle"),
            await ShellAsync($"{FindRuntime}\ntool/certlifecycle automate create-periodic-task --print --store own")
        );
    }
}
