# Points the bindings of IIS at a certificate. With no IIS_STORE, it is in the central certificate store.
$ErrorActionPreference = 'Stop'
Add-Type -Path $env:IIS_LIBRARY

$sni = 1
$central = 2
$names = @(Get-Content -LiteralPath $env:IIS_NAMES_FILE)
$hash = [byte[]]($env:IIS_THUMBPRINT -split '(..)' -ne '' | ForEach-Object { [Convert]::ToByte($_, 16) })

function Test-Covered([string] $name) {
    if (-not $name) { return $false }
    try { $name = (New-Object Globalization.IdnMapping).GetAscii($name) } catch { return $false }
    $names -contains $name -or $names -contains ($name -replace '^[^.]+', '*')
}

function Get-Thumbprint($binding) { ($binding.CertificateHash | Where-Object { $null -ne $_ } | ForEach-Object { $_.ToString('X2') }) -join '' }

$manager = New-Object Microsoft.Web.Administration.ServerManager
try {
    $served = 0
    $secured = @($manager.Sites | ForEach-Object { $_.Bindings } | Where-Object { $_.Protocol -eq 'https' })
    foreach ($binding in $secured) {
        $isCovered = Test-Covered $binding.Host
        if ([int]$binding.SslFlags -band $central) {
            if ($isCovered) { $served++ }
            continue
        }
        if (-not $env:IIS_STORE) { continue }

        # Without SNI, all the bindings of an address and port have one certificate, so it changes only if it suits them all.
        $thumbprint = Get-Thumbprint $binding
        $isOurs = $thumbprint -eq $env:IIS_THUMBPRINT -or ($env:IIS_PREVIOUS -and $thumbprint -eq $env:IIS_PREVIOUS)
        if (-not ([int]$binding.SslFlags -band $sni)) {
            $endpoint = $binding.BindingInformation -replace '[^:]*$'
            $strangers = @($secured | Where-Object { -not ([int]$_.SslFlags -band $sni) -and $_.BindingInformation.StartsWith($endpoint) -and -not (Test-Covered $_.Host) })
            if (-not $isOurs -and $strangers.Count -gt 0) { continue }
        }
        if (-not $isCovered -and ($binding.Host -or -not $isOurs)) { continue }

        $served++
        if ($thumbprint -ne $env:IIS_THUMBPRINT -or $binding.CertificateStoreName -ne $env:IIS_STORE) {
            $binding.CertificateStoreName = $env:IIS_STORE
            $binding.CertificateHash = $hash
            "Updated $($binding.BindingInformation)"
        }
    }

    $known = @($secured | ForEach-Object { $_.Host })
    foreach ($site in $manager.Sites) {
        $isChosen = "$($site.Id)" -eq $env:IIS_SITE
        foreach ($binding in @($site.Bindings)) {
            if ($binding.Protocol -eq 'ftp' -and $env:IIS_STORE) {
                $ssl = $site.GetChildElement('ftpServer').GetChildElement('security').GetChildElement('ssl')
                if ($isChosen -or (@($env:IIS_THUMBPRINT, $env:IIS_PREVIOUS) -ne $null) -contains $ssl.GetAttributeValue('serverCertHash')) {
                    $ssl.SetAttributeValue('serverCertHash', $env:IIS_THUMBPRINT)
                    $ssl.SetAttributeValue('serverCertStoreName', $env:IIS_STORE)
                    $served++
                    "Updated the FTP site $($site.Id)"
                }
            }
            if ($binding.Protocol -ne 'http' -or ($env:IIS_SITE -and -not $isChosen) -or $known -contains $binding.Host -or -not (Test-Covered $binding.Host)) { continue }

            $information = "$($env:IIS_ENDPOINT):$($binding.Host)"
            if ($env:IIS_STORE) { $null = $site.Bindings.Add($information, $hash, $env:IIS_STORE, [Microsoft.Web.Administration.SslFlags]$sni) }
            else { $site.Bindings.Add($information, 'https').SslFlags = [Microsoft.Web.Administration.SslFlags]($sni + $central) }
            $known += $binding.Host
            $served++
            "Added $information to site $($site.Id)"
        }
    }

    if ($served -eq 0) {
        [Console]::Error.WriteLine('No binding of IIS can take this certificate. Give a site a binding for one of its names, with SNI if it shares its port.')
        exit 1
    }
    $manager.CommitChanges()
}
finally {
    $manager.Dispose()
}
