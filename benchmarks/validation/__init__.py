"""feabl against wind and concentrations measured in the field and in wind tunnels."""
