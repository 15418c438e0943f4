namespace CertLifecycle.Tests.Interop;

public sealed class WineTests : Rig
{
    [Fact]
    public async Task WindowsBuild_PassesTheTestsThatWineCanRun()
    {
        var wine = Tools.Find("wine64");

        // Under Wine the runtime dies when it frees code that it has generated, so it generates none.
        await Tools.RunAsync(
            "dotnet",
            [
                "publish",
                "tests/CertLifecycle.WindowsTests",
                "-c",
                "Release",
                "-r",
                "win-x64",
                "--self-contained",
                "-o",
                At("app"),
                "--artifacts-path",
                At("build"),
                "-p:DynamicCodeSupport=false",
                "-p:RunAnalyzers=false",
                "-p:EnforceCodeStyleInBuild=false",
                "--disable-build-servers",
            ],
            directory: Tools.Repository
        );
        await Tools.RunAsync("bash", ["eng/make-test-pki.sh", At("pki")], directory: Tools.Repository);

        // Without the override, Wine offers to download Mono and Gecko. Its server ends by itself after the last
        // program.
        var output = await Tools.ShellAsync(
            $"""
            export WINEPREFIX="$PWD/wine" WINEDEBUG=-all CERTLIFECYCLE_TEST_PKI="Z:$PWD/pki" DOTNET_SYSTEM_GLOBALIZATION_INVARIANT=1
            unset DOTNET_ROOT
            WINEDLLOVERRIDES='mscoree=;mshtml=' {wine} wineboot --init
            {wine} app/CertLifecycle.WindowsTests.exe -noColor -class '*.AdoptedTests'
            """,
            Folder
        );

        Assert.Contains("Total: 4, Errors: 0, Failed: 0, Skipped: 0", output);
    }
}
