using System.Text.Json.Nodes;

namespace CertLifecycle.Tests.Tool;

/// <summary>A repeated command line keeps what it does not mention, and names what it drops.</summary>
public sealed class RedefinitionTests : ToolRig
{
    private string EnrollShop =>
        $"{Enroll} --id shop --dns-names shop.example.com --cert tls/fullchain.pem --key tls/privkey.pem";

    [Fact]
    public async Task WhatWasEdited_Stays()
    {
        var enroll = $"{EnrollShop} --hook true";
        await RunAsync($"{enroll} --key-type p384 --renewal-interval 20 --allow-subset-of-names");
        await RunAsync("edit --id shop --set reuseKey=true");
        await RunAsync("edit --id shop --step schedule --set renewalDisableServerSchedule=true");
        await RunAsync("edit --id shop --step 'sinks[0]' --set keyMode=640");
        await RunAsync("edit --id shop --step 'hooks[0]' --set timeout=99");
        await RunAsync("edit --id shop --step preExecution --type shell --set command=true");
        await RunAsync("edit --id shop --step hooks --type verify --set endpoints=127.0.0.1 --set enabled=false");
        var edited = await DefinitionAsync();

        await RunAsync($"{enroll} --renewal-interval 20");

        Assert.Equal("", Errors);
        Assert.True((bool)edited["allowSubsetOfNames"]);
        Assert.True(JsonNode.DeepEquals(edited, await DefinitionAsync()), Output);
    }

    [Fact]
    public async Task KindsOfStepThatNoFlagMentions_Stay()
    {
        await RunAsync($"{EnrollShop} --hook true");
        var enrolled = await DefinitionAsync();

        await RunAsync("acme enroll --notaskscheduler --id shop --dns-names shop.example.com");

        Assert.True(JsonNode.DeepEquals(enrolled, await DefinitionAsync()), Output);
    }

    [Fact]
    public async Task ADnsValidator_KeepsItsTuning_AndTakesNewVariables()
    {
        Ca.Options.Validation = TestValidation.AlwaysValid;
        Variables["EXEC_PATH"] = "true";
        Variables["EXEC_MODE"] = "RAW";
        Variables["LEGO_DISABLE_CNAME_SUPPORT"] = "true";
        var enroll =
            $"acme enroll {AtCa} --accept-tos --notaskscheduler --id shop --dns-names shop.example.com --dns-01-provider exec --dns-wait 0";
        await RunAsync(enroll);
        await RunAsync("edit --id shop --step 'validators[0]' --set followCname=false --set ttl=77 --set timeout=50");
        Variables.Remove("LEGO_DISABLE_CNAME_SUPPORT");
        Variables.Remove("EXEC_MODE");
        Variables["EXEC_PATH"] = "echo";
        Variables["EXEC_TTL"] = "88";

        await RunAsync(enroll);

        Assert.Contains("validators[0] (dns) no longer has mode", Errors);
        var validator = (await DefinitionAsync())["validators"][0];
        Assert.Equal("false", $"{validator["followCname"]}");
        Assert.Equal("50", $"{validator["timeout"]}");
        Assert.Equal("echo", $"{validator["path"]}");
        Assert.Equal("88", $"{validator["ttl"]}");
    }

    [Fact]
    public async Task EachStepThatGoes_IsNamed()
    {
        Directory.CreateDirectory(At("www"));
        await RunAsync($"{EnrollShop} --webroot www --no-warmup --hook 'echo first'");

        await RunAsync($"{EnrollShop} --hook 'echo second'");

        Assert.Contains("no longer has hooks[0] (shell: echo first)", Errors);
        Assert.Contains($"no longer has validators[1] (webroot: {At("www")})", Errors);
    }

    [Fact]
    public async Task RenewingAFile_KeepsTheSettingsOfTheStepsThatItRepeats()
    {
        await RunAsync($"{EnrollShop} --hook true");
        await RunAsync("edit --id shop --step 'hooks[0]' --set timeout=99");
        await RunAsync("edit --id shop --step 'validators[0]' --set onlyFor=shop.example.com");

        await RunAsync($"acme renew --in-cert tls/fullchain.pem --notaskscheduler --listen {Http} --hook true");

        var definition = await DefinitionAsync();
        Assert.Equal("99", $"{definition["hooks"][0]["timeout"]}");
        Assert.Equal("shop.example.com", $"{definition["validators"][0]["onlyFor"]}");
    }

    private async Task<JsonNode> DefinitionAsync() => (await JsonAsync("show --id shop"))["definition"];
}
